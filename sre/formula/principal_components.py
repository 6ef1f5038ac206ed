"""Principal components of a block of series, for factor-augmented models."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, listing, warn
from sre.formula.data.data_checks import check_layout, check_missing_codes
from sre.formula.data.variables import Floats, as_table
from sre.formula.from_arrays import as_block

# The most factors that Bai and Ng's criterion tries: it finds about ten in large
# macroeconomic panels. Far more would let it fit noise, since log V(k) falls without bound.
_MAX_FACTORS = 16
# A share of the largest singular value, or of a unit-length vector, that is only rounding error.
_ROUNDING = 1e-8


def factors(frame: Any, k: int | None = None) -> pd.DataFrame:
    """The first principal components of standardised series, for a VAR or for projections.

    Parameters
    ----------
    frame : DataFrame or array
        Dates x series. The series should be stationary: difference those that trend.
    k : int, optional
        The number of factors. By default Bai and Ng's criterion chooses it.

    Returns
    -------
    DataFrame
        The factors ``F1``, ``F2``, ... by date, in order of the variance that they explain. They
        are uncorrelated, with mean 0 and variance 1 (dividing by the number of dates).

    Notes
    -----
    Each factor's sign makes it rise with the average of the standardised series or, if it is
    uncorrelated with that, makes its first nonzero value positive.

    Nothing is imputed. The weights come from the dates on which every series has a value, and the
    factors are NaN on other dates, with a warning that names the series at fault.

    With N series on T dates, the default ``k`` minimises ``log V(k) + k (N + T) / (N T) log min(N,
    T)``, where V(k) is the mean square that k factors leave. This is Bai and Ng's ``IC_p2``. It is
    tried up to 16, or a third of ``min(N, T)`` if that is less, and needs 20 series or so.

    References
    ----------
    Bai, J. and Ng, S. (2002). Determining the number of factors in approximate factor models.
    *Econometrica* 70(1), 191-221.

    Examples
    --------
    >>> import sre
    >>> returns = sre.simulate.sentiment_panel(seed=0).data["r"]
    >>> sre.factors(returns, 2).columns.tolist()
    ['F1', 'F2']
    """
    check_layout(as_table(frame, "frame"), "frame")
    block = as_block(frame, "frame")
    check_missing_codes(block.to_numpy(), "frame", block.columns)
    weights = factor_weights(block, k, name="frame")
    if gaps := describe_gaps(block, "frame"):
        warn(gaps, MissingDataWarning)
    return factor_scores(block, *weights)


def factor_weights(
    block: pd.DataFrame, k: int | None = None, *, name: str
) -> tuple[Floats, Floats]:
    """The means of the series, and the weights (series x factors) of their deviations."""
    if k is not None and (isinstance(k, bool) or not isinstance(k, Integral) or k < 1):
        raise ValueError(f"The number of factors must be a whole number of at least 1, not {k!r}.")
    values = block.dropna().to_numpy()
    if min(values.shape) < 2:
        raise DataError(
            f"Factors need several series and several complete dates, and {name} has "
            f"{values.shape[1]} and {len(values)}. {describe_gaps(block, name)}".strip()
        )
    constant = np.ptp(values, axis=0) <= 8 * np.finfo(float).eps * np.abs(values).max(axis=0)
    if constant.any():
        raise DataError(
            f"{name} has constant columns, which cannot be standardised: "
            f"{listing(block.columns[constant])}. Drop them."
        )
    means, deviations = values.mean(axis=0), values.std(axis=0)
    scores, singular, loadings = np.linalg.svd((values - means) / deviations, full_matrices=False)
    singular = singular[singular > _ROUNDING * singular[0]]
    k = k or _bai_ng(singular**2, len(values), len(means), name)
    if k > len(singular):
        raise DataError(f"{name} has rank {len(singular)}, too low for {k} factors. Ask for fewer.")
    totals = loadings[:k].sum(axis=1)
    first = scores[(np.abs(scores[:, :k]) > _ROUNDING).argmax(axis=0), np.arange(k)]
    signs = np.sign(np.where(np.abs(totals) > _ROUNDING, totals, first))
    scales = signs * np.sqrt(len(values)) / singular[:k]  # For a variance of 1.
    return means, loadings[:k].T * scales / deviations[:, None]


def factor_scores(block: pd.DataFrame, means: Floats, weights: Floats) -> pd.DataFrame:
    """The factors on each date of ``block``: NaN where any series is missing."""
    names = [f"F{k + 1}" for k in range(weights.shape[1])]
    return pd.DataFrame((block.to_numpy() - means) @ weights, block.index, names)


def describe_gaps(block: pd.DataFrame, name: str) -> str:
    """Name the series that cost the factors dates on which other series have values, if any do."""
    absent = block.isna().to_numpy()
    absent = absent[absent.any(axis=1) & ~absent.all(axis=1)]
    if not len(absent):
        return ""
    counts = absent.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return (
        f"The factors of {name} are missing on {len(absent)} of {len(block)} dates, for lack of "
        f"{listing(f'{block.columns[k]} ({counts[k]})' for k in worst)}. Drop or fill those series."
    )


def _bai_ng(eigenvalues: Floats, dates: int, series: int, name: str) -> int:
    """The number of factors, at least 1, by ``IC_p2``; see `factors`."""
    most = min(_MAX_FACTORS, max(min(dates, series) // 3, 1))
    if len(eigenvalues) <= most:  # So many factors leave no residual.
        return len(eigenvalues)
    unexplained = np.cumsum(eigenvalues[::-1])[::-1][: most + 1]
    penalty = (dates + series) / (dates * series) * np.log(min(dates, series))
    best = int(np.argmin(np.log(unexplained) + penalty * np.arange(most + 1)))
    if best in (0, most):
        found = "no common factor" if best == 0 else "as many factors as it tries"
        warn(
            f"Bai and Ng's criterion finds {found} in the {series} series of {name}. Using "
            f"{max(best, 1)}; give the number yourself, as in factors({name}, {max(best, 1)})."
        )
    return max(best, 1)
