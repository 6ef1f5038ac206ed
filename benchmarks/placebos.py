"""Placebos on real data: regressors come from other dates than the responses, so no link is true.

A placebo may have links planted in it, to measure power.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from designs import NOBS, SERIES, Design, Sample, ar1, block_truth, frame
from markets import complete, read_folder

import sre


def windows(
    rng: np.random.Generator, tables: tuple[pd.DataFrame, ...], nobs: int, gap: int, *widths: int
) -> list[np.ndarray]:
    """Random series of two tables, over windows with at least ``gap`` dates between them."""
    last = min(map(len, tables)) - nobs
    if last < nobs + gap:
        raise ValueError(f"A placebo with {nobs} rows needs {2 * nobs + gap} complete dates.")
    starts = rng.integers(last + 1, size=2)
    while abs(starts[0] - starts[1]) < nobs + gap:
        starts = rng.integers(last + 1, size=2)
    return [
        table.to_numpy()[start : start + nobs, rng.permutation(table.shape[1])[:width]]
        for table, start, width in zip(tables, starts, widths, strict=True)
    ]


def placebo(rng: np.random.Generator, tables: tuple[pd.DataFrame, ...], nobs: int) -> Sample:
    """``y ~ X + lag(y)``."""
    y, x = windows(rng, tables, nobs, 100, SERIES, SERIES)
    truth = block_truth("X", np.zeros((x.shape[1], y.shape[1])))
    return Sample("y ~ X + lag(y)", {"y": frame(y), "X": frame(x)}, "X", truth)


def planted(rng: np.random.Generator, tables: tuple[pd.DataFrame, ...] | None, nobs: int) -> Sample:
    """30 responses on 40 regressors and two own lags, with a link into ten of them.

    A link's t-value would be 6 with independent errors and the other regressors partialled out,
    counting at least 0.3 of its regressor's standard deviation as its own.
    """
    if tables is None:
        y, x = ar1(rng, 30, 0, nobs + 2), ar1(rng, 40, 0, nobs + 2)
    else:
        y, x = windows(rng, tables, nobs + 2, 0, 30, 40)
    own = np.maximum(np.diag(np.linalg.pinv(np.cov(x[2:].T))) ** -0.5, 0.3 * x[2:].std(axis=0))
    beta = np.zeros((x.shape[1], y.shape[1]))
    for j, k in enumerate(rng.integers(x.shape[1], size=10)):
        lags = np.column_stack([np.ones(nobs), y[1:-1, j], y[:-2, j]])
        noise = np.std(y[2:, j] - lags @ np.linalg.lstsq(lags, y[2:, j])[0])
        beta[k, j] = 6 * rng.choice([-1, 1]) * noise / (np.sqrt(nobs) * own[k])
    data = {"y": frame(y + x @ beta), "X": frame(x), "past": frame(y)}
    return Sample("y ~ X + own(lags(past, 2))", data, "X", block_truth("X", beta))


def dense(
    rng: np.random.Generator, table: pd.DataFrame, rows_each: float, count: int = 10
) -> Sample:
    """Of up to 120 series, ``count`` on the others, with ``rows_each`` rows for each regressor.

    Ten regressors are targets. Nothing is sparse: the truth is a light ridge fit on the rest over
    all dates, plus three planted links, sized as in `planted`. The errors are that fit's, from
    another window.
    """
    values = table.to_numpy()[:, rng.permutation(table.shape[1])[:120]]
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    y, x, w = np.split(values, [count, count + 10], axis=1)
    fitted = w @ np.linalg.solve(w.T @ w + 0.01 * len(w) * np.eye(w.shape[1]), w.T @ y)
    nobs = round(rows_each * (values.shape[1] - count))
    dates = (pd.DataFrame(np.arange(len(y))),) * 2
    here, there = (each[:, 0] for each in windows(rng, dates, nobs, 0, 1, 1))
    errors, beta = (y - fitted)[there], np.zeros((10, count))
    own = np.diag(np.linalg.pinv(np.cov(values[:, count:].T)))[:10] ** -0.5
    own = np.maximum(own, 0.3) * x[here].std(axis=0)
    for j, k in enumerate(rng.integers(10, size=3)):
        beta[k, j] = 6 * rng.choice([-1, 1]) * errors[:, j].std() / (np.sqrt(nobs) * own[k])
    responses = fitted[here] + x[here] @ beta + errors
    data = {"y": frame(responses), "X": frame(x[here]), "W": frame(w[here])}
    return Sample("y ~ X + W", data, "X", block_truth("X", beta))


def from_prices(folder: Path) -> dict[str, Design]:
    """Returns on changes in log volume, and log volatility on log volume."""
    bars = complete(read_folder(folder))
    volume = np.log(bars["volume"])
    variance = sre.measures.garman_klass(bars["open"], bars["high"], bars["low"], bars["close"])
    changes = (np.log(bars["close"]).diff().iloc[1:], volume.diff().iloc[1:])
    levels = (np.log(variance.where(variance > 0)).dropna(axis=1), volume)
    return (
        _on("returns", changes, NOBS, 500)
        | _on("log-volatility", levels, NOBS, 500)
        | _dense("returns", changes[0])
    )


def from_news(folder: Path) -> dict[str, Design]:
    """Returns on FNSPID's sentiment, centred on neutral and zero on days without news."""
    # Its prices break after this date.
    bars = complete({name: table.loc[:"2020-07-02"] for name, table in read_folder(folder).items()})
    news = (bars["sentiment_gpt"] - 3) * bars["news_flag"]
    return _on("news", (np.log(bars["adj close"]).diff().iloc[1:], news.iloc[1:]), NOBS, 500)


def from_variances(path: Path) -> dict[str, Design]:
    """Log variances on each other."""
    return _on("variances", (np.log(sre.read_table(path)),) * 2, 500, 750)


def from_fred(path: Path) -> dict[str, Design]:
    """FRED-MD on itself, 1960 to 2019."""
    table = sre.datasets.load_fred_md(path).loc["1960":"2019"].dropna(axis=1)
    many = {"dense-fred-50-equations": partial(dense, table=table, rows_each=1.3, count=50)}
    return _on("fred", (table, table), NOBS, 300) | _dense("fred", table) | many


def from_industries(path: Path) -> dict[str, Design]:
    """Monthly industry returns on each other, from 1970."""
    return _on("industries", (sre.read_table(path).loc["1970":],) * 2, 240, 240)


def from_tables(response: Path, block: Path) -> dict[str, Design]:
    """Any two dates x series files, as they stand."""
    tables = sre.read_table(response).align(sre.read_table(block), join="inner", axis=0)
    return _on(response.stem, tuple(table.dropna(axis=1) for table in tables), NOBS, NOBS)


def _on(name: str, tables: tuple[pd.DataFrame, ...], nobs: int, longer: int) -> dict[str, Design]:
    return {
        f"placebo-{name}": partial(placebo, tables=tables, nobs=nobs),
        f"planted-{name}": partial(planted, tables=tables, nobs=longer),
    }


def _dense(name: str, table: pd.DataFrame) -> dict[str, Design]:
    return {
        f"dense-{name}-{rows}": partial(dense, table=table, rows_each=rows) for rows in (1.3, 0.7)
    }
