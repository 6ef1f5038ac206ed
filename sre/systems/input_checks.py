"""Checks for common mistakes in the inputs of ready-made systems, such as prices for returns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from sre.core.arrays import EXACT
from sre.exceptions import DataError, listing
from sre.formula import Design

# Below this many dates, a return could be of one sign, or follow another, by chance.
_FEWEST_DATES = 24
# OLS on all the other series is informative only with this many more dates than series.
_SPARE_DATES = 10
# What the French data library and others write for a missing return.
_MISSING_CODES = (-99.99, -999, -9999)


def refuse_transposed(data: Any, name: str) -> None:
    """Refuse a frame that has the dates as its columns."""
    dated = pd.DatetimeIndex | pd.PeriodIndex
    if isinstance(getattr(data, "columns", None), dated) and not isinstance(data.index, dated):
        raise DataError(
            f"{name} has dates as its columns. Pass {name}.T, with a row for each date."
        )


def refuse_correlations(data: Any, name: str) -> None:
    """Refuse a symmetric matrix, or one triangle of it, where observations are expected."""
    shape = getattr(data, "shape", None) or (len(data) if isinstance(data, list) else 0,) * 2
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        return
    try:
        values = np.nan_to_num(np.asarray(data, float))
    except (TypeError, ValueError):
        return
    if values.shape == shape:
        # In a symmetric matrix, rows and columns have the same sums of squares, in some order.
        sizes = [np.sort((values**2).sum(axis=axis)) for axis in (0, 1)]
        triangle = not np.triu(values, 1).any() or not np.tril(values, -1).any()
        if triangle or np.allclose(sizes[0], sizes[1], 1e-5, 0):
            raise DataError(
                f"{name} is square and symmetric, like a correlation matrix or covariance matrix. "
                "The tests need the observations themselves, with a row for each date."
            )


def refuse_categories(data: Any, name: str) -> None:
    """Refuse a column of three or more unordered categories, even if they are numbered."""
    for column, kind in data.dtypes.items() if isinstance(data, pd.DataFrame) else ():
        if isinstance(kind, pd.CategoricalDtype) and not kind.ordered and len(kind.categories) > 2:
            raise DataError(
                f"{name}[{column}] holds categories, which have no correlation. Use astype(float) "
                "if they are numbers, or else pd.get_dummies(..., drop_first=True)."
            )


def refuse_grand_total(x: pd.DataFrame) -> None:
    """Refuse series that add up to a constant or to one of them, which leaves no pair to test.

    With more dates than series the fit finds any identity itself. With fewer, this finds a grand
    total as a series whose correlation with the sum of all the others is 1 or −1.
    """
    x = x.dropna()
    if not 5 <= len(x) < x.shape[1] + 4 or x.shape[1] < 3:
        return
    standard = x - x.mean()
    rest = standard.rsub(standard.sum(axis=1), axis=0)
    sizes = (standard**2).sum() * (rest**2).sum()
    fits = (standard * rest).sum() ** 2 / sizes.where(sizes > 0)
    exact = x.columns[fits > 1 - EXACT]
    if len(exact):
        what = "The series add up to a constant" if len(exact) > 1 else f"{exact[0]} is a total"
        raise DataError(
            f"{what}: an exact identity ties all the series, so given the others nothing is left "
            f"of any of them to correlate. Drop one, such as {exact[0]!r}."
        )


def warnings_about_near_identities(design: Design, resid: pd.DataFrame) -> Iterator[str]:
    """Find series that OLS on all others fits far better than the LASSO, as in rounded totals."""
    x = pd.DataFrame(design.endog, columns=design.equations)
    x = x.loc[:, x.nunique() > 1]
    spare = len(x) - x.shape[1]
    if spare < _SPARE_DATES or x.shape[1] < 2:
        return
    variances, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(x, rowvar=False)))
    unexplained = 1 / (directions**2 / np.maximum(variances, EXACT)).sum(axis=1)
    # If the LASSO missed nothing, OLS's residual variance over the LASSO's is Beta(spare/2, K/2),
    # with mean spare/n. Warn only far in its tail, and below 0.55 of that mean: shares with one
    # left out, the mildest near-identity, give about half of it.
    by_chance = betaincinv(spare / 2, x.shape[1] / 2, 1e-7)
    least = min(by_chance, 0.55 * spare / len(x))
    missed = x.columns[unexplained * x.var() < least * resid.var()[x.columns]]
    if len(missed):
        yield (
            f"All the other series together fit {listing(missed)} far better than those that the "
            "LASSO selects, as when an identity ties shares, or a total to its parts. Their links "
            "are unreliable. Drop the total, or pass penalty=0."
        )


def warnings_about_returns(design: Design, factors: pd.Index) -> Iterator[str]:
    """Find signs that the inputs of an alpha test are not excess returns on matching dates."""
    assets = pd.DataFrame(design.endog, columns=design.equations)
    priced = pd.DataFrame(design.pool[:, design.columns[0]], columns=factors)
    priced = priced.loc[:, priced.nunique() > 1]

    coded = [name for each in (assets, priced) for name in each.columns[_has_code(each)]]
    if coded:
        yield (
            f"-99.99 or -999 looks like a code for a missing value in {listing(coded)}, but counts "
            "as a return. Replace it by NaN."
        )
    ends = (assets[:_FEWEST_DATES], assets[-_FEWEST_DATES:])
    padded = ((ends[0] == 0).all() | (ends[1] == 0).all()) & (assets.std() > 0)
    if padded.any():
        yield (
            f"The returns of {listing(assets.columns[padded])} start or end with a long run of "
            'zeros, as after fillna(0). Leave them NaN, and pass missing="by_equation".'
        )
    if len(assets) < _FEWEST_DATES or priced.empty:
        return
    if _rarely_negative(assets).mean() > 0.5:
        yield (
            "The returns are hardly ever negative, like prices or gross returns (1 + r). Alphas "
            "need excess returns: net returns less the risk-free rate."
        )
    rates = list(priced.columns[_rarely_negative(priced)])
    # The market's return beside its excess return brings in the risk-free rate too.
    for a, b in np.argwhere(priced.corr().to_numpy() > 0.95):
        gap = priced.iloc[:, a] - priced.iloc[:, b]
        if gap.std() > 0 and _rarely_negative(gap):
            rates.append(f"{priced.columns[a]} less {priced.columns[b]}")
    if rates:
        yield (
            f"These factors are hardly ever negative, like a risk-free rate, a level or a dummy: "
            f"{listing(rates)}. The intercept is an alpha only if every factor is an excess or "
            "long-short return. Subtract a risk-free rate from the returns, and drop it here."
        )
    for kind, frame in (("returns", assets), ("factors", priced)):
        if (frame.mean().abs() < 1e-7 * frame.std()).all():
            yield (
                f"The {kind} have a mean of exactly zero, as after demeaning, standardising or "
                "principal components. The intercepts are then not alphas: pass them uncentred."
            )
    average = assets.mean(axis=1)
    if average.mean() < -max(0.5, 6 / np.sqrt(len(average))) * average.std():
        yield (
            f"The assets lose {-average.mean():.3g} a period on average, far beyond chance. Was "
            "the risk-free rate that was subtracted in other units (percent, or by the year)?"
        )
    with np.errstate(all="ignore"):  # A constant has no correlation.
        ties = {k: priced.shift(k).corrwith(average).abs().max() for k in (-1, 0, 1)}
    # A shifted correlation must be high, twice the unshifted one, and five standard errors.
    for k, word in ((1, "previous"), (-1, "next")):
        if ties[k] > max(0.6, 2 * ties[0], 5 / np.sqrt(len(assets))):
            yield (
                f"The returns follow the factors of the {word} date (correlation {ties[k]:.2f}) "
                f"far more than those of their own ({ties[0]:.2f}). If their dates are one period "
                f"apart, pass factors.shift({k})."
            )


def _has_code(frame: pd.DataFrame) -> Any:
    """Which series hold such a code, unless they are so volatile as to be in basis points."""
    coded = frame.round(2).isin(_MISSING_CODES)
    return coded.any() & (frame.mask(coded).std() < 25)


def _rarely_negative(frame: pd.DataFrame | pd.Series) -> Any:
    """Which series are negative on under 3% of dates; a return is on about 40%."""
    return (frame < 0).sum() < 0.03 * frame.count()
