"""Placebos on real data: regressors come from dates far from the response's, so no link is true."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from designs import NOBS, SERIES, Design, Sample, block_truth, frame
from markets import complete, read_folder

import sre


def placebo(
    rng: np.random.Generator, response: pd.DataFrame, block: pd.DataFrame, nobs: int = NOBS
) -> Sample:
    """``y ~ X + lag(y)`` on random series, over two windows with at least 100 dates between."""
    last = min(len(response), len(block)) - nobs
    if last < nobs + 100:
        raise ValueError(f"A placebo with {nobs} rows needs {2 * nobs + 100} complete dates.")
    starts = rng.integers(last + 1, size=2)
    while abs(starts[0] - starts[1]) < nobs + 100:
        starts = rng.integers(last + 1, size=2)
    y, x = (
        table.to_numpy()[start : start + nobs, rng.permutation(table.shape[1])[:SERIES]]
        for table, start in zip((response, block), starts, strict=True)
    )
    truth = block_truth("X", np.zeros((x.shape[1], y.shape[1])))
    return Sample("y ~ X + lag(y)", {"y": frame(y), "X": frame(x)}, "X", truth)


def from_prices(folder: Path) -> dict[str, Design]:
    """Returns on changes in log volume, and log volatility on log volume."""
    bars = complete(read_folder(folder))
    volume = np.log(bars["volume"])
    variance = sre.measures.garman_klass(bars["open"], bars["high"], bars["low"], bars["close"])
    changes = (np.log(bars["close"]).diff().iloc[1:], volume.diff().iloc[1:])
    return {
        "placebo-returns": _on(*changes),
        "placebo-log-volatility": _on(np.log(variance.where(variance > 0)).dropna(axis=1), volume),
    }


def from_news(folder: Path) -> dict[str, Design]:
    """Returns on FNSPID's sentiment, centred on neutral and zero on days without news."""
    # Its prices break after this date.
    bars = complete({name: table.loc[:"2020-07-02"] for name, table in read_folder(folder).items()})
    news = (bars["sentiment_gpt"] - 3) * bars["news_flag"]
    return {"placebo-news": _on(np.log(bars["adj close"]).diff().iloc[1:], news.iloc[1:])}


def from_variances(path: Path) -> dict[str, Design]:
    """Log variances on each other, over 500 dates."""
    logs = np.log(sre.read_table(path))
    return {"placebo-variances": _on(logs, logs, 500)}


def from_tables(response: Path, block: Path) -> dict[str, Design]:
    """Any two dates x series files, as they stand."""
    tables = sre.read_table(response).align(sre.read_table(block), join="inner", axis=0)
    return {f"placebo-{response.stem}": _on(*(table.dropna(axis=1) for table in tables))}


def _on(response: pd.DataFrame, block: pd.DataFrame, nobs: int = NOBS) -> Design:
    return partial(placebo, response=response, block=block, nobs=nobs)
