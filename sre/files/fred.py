"""FRED-MD and FRED-QD files, made stationary by their own transformation codes."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, listing, suggestion, warn
from sre.files.table import Reading, naming, read_file

# For each code: what is taken of the series first, and how often that is then differenced.
_CODES = {
    1: ("level", 0),
    2: ("level", 1),
    3: ("level", 2),
    4: ("log", 0),
    5: ("log", 1),
    6: ("log", 2),
    7: ("growth", 1),
}


def load_fred_md(
    path: str | os.PathLike[str], *, transform: bool = True, codes: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Read a FRED-MD or FRED-QD file and apply its transformation codes.

    The databases are McCracken and Ng's, published by the Federal Reserve Bank of St. Louis. They
    do not ship with this package.

    Parameters
    ----------
    path : str or path
        The file as downloaded.
    transform : bool
        If false, give the levels.
    codes : mapping, optional
        Codes to use in place of the file's, by series: 1 is ``x``, 2 ``Δx``, 3 ``Δ²x``,
        4 ``log x``, 5 ``Δ log x``, 6 ``Δ² log x`` and 7 ``Δ(x_t / x_{t−1} − 1)``.

    Returns
    -------
    DataFrame
        Month or quarter starts x series. Values that are missing or lost to differencing are NaN.
        A series with no valid code is left out with a warning.

    References
    ----------
    McCracken and Ng (2016), FRED-MD: a monthly database for macroeconomic research, *Journal of
    Business & Economic Statistics* 34(4).
    """
    return stationary(read_file(path, na_values=[]), path, transform, codes)


def stationary(
    reading: Reading, path: str | os.PathLike[str], transform: bool, codes: Mapping[str, int] | None
) -> pd.DataFrame:
    """Do the work of `load_fred_md` on a file that has been read."""
    levels, written = reading
    with naming(path):
        if written is None or not isinstance(levels.index, pd.DatetimeIndex):
            raise DataError(
                "There is no 'transform' row under the names, so this is not a FRED-MD or FRED-QD "
                "file. Read it with sre.read_table."
            )
        if levels.index.has_duplicates:
            raise DataError(
                f"The date {levels.index[levels.index.duplicated()][0].date()} repeats."
            )
        if not levels.index.is_month_start.all():
            raise DataError("The dates are not the first days of months, as FRED's are.")
        if words := list(levels.select_dtypes(exclude="number")):
            raise DataError(f"There is text in place of numbers in {listing(words)}.")
    # On the full calendar, a difference cannot reach across a row that the file lacks.
    levels = levels.astype(float).asfreq("QS" if levels.index.is_quarter_start.all() else "MS")
    if not transform:
        return levels

    chosen = {name: pd.to_numeric(written.get(name), errors="coerce") for name in levels}
    for name, code in (codes or {}).items():
        if name not in chosen:
            raise ValueError(f"There is no series {name!r} for codes=. {suggestion(name, chosen)}")
        if code not in _CODES:
            raise ValueError(f"The code of {name} must be from 1 to 7, not {code!r}.")
        chosen[name] = code
    if invalid := [name for name, code in chosen.items() if code not in _CODES]:
        warn(
            f"No transformation code from 1 to 7, so left out: {listing(invalid)}. Give "
            f"one, such as codes={{{invalid[0]!r}: 5}}.",
            MissingDataWarning,
        )
    series = {
        name: _transform(levels[name], chosen[name]) for name in levels if name not in invalid
    }
    return pd.DataFrame(series, index=levels.index)


def _transform(series: pd.Series, code: int) -> pd.Series:
    kind, differences = _CODES[code]
    if kind == "log":
        series = np.log(
            _masked_with_warning(series, series <= 0, "is not positive, so its log is missing,")
        )
    elif kind == "growth":
        base = _masked_with_warning(
            series, series == 0, "is zero, so the growth after it is missing,"
        )
        series = series / base.shift() - 1
    for _ in range(differences):
        series = series.diff()
    return series


def _masked_with_warning(series: pd.Series, wrong: pd.Series, reason: str) -> pd.Series:
    if wrong.any():
        dates = listing(series.index[wrong].strftime("%Y-%m"))
        warn(
            f"{series.name} {reason} in {dates}. Choose another code with codes=.",
            MissingDataWarning,
        )
    return series.mask(wrong)
