"""Missing values: the usual markers, the caller's ``na_values``, and codes such as -999."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import listing, warn
from sre.files.columns.number_formats import PLAIN
from sre.files.formats.sheets import spell_value
from sre.files.request import as_list, check_columns

#: The codes of Kenneth French's data library.
FRENCH_CODES = (-99.99, -999)
#: Missing in a column of numbers. Stata has .a to .z, and a colon may carry a flag.
NO_NUMBER = re.compile(
    r"|\.{1,3}|…|\.[a-z]|: ?[a-z@]{0,3}|n/?a|n\.a\.?|\(na\)|nan|nat|nd|null|none|<na>|\\n"
    r"|#n/a.*|#na|#nv|#div/0!|#value!|#num!|#ref!|#name\?|#null!",
    re.IGNORECASE,
)
#: Missing in a column of text. NA is not, as it is a ticker and the code of Namibia.
NO_TEXT = frozenset({"", ".", "#N/A", "N/A", "n/a", "NaN", "null"})
_COMMON_CODE = re.compile(r"-([5-9])\1{1,6}|-?9{2,7}\.9{1,3}|9{3,8}")


class Markers:
    """The caller's ``na_values``: some for every column, and some for one column alone."""

    def __init__(self, na_values: list[Any] | None, implied: Iterable[float] = ()) -> None:
        items = na_values or []
        self._general = [each for each in items if not isinstance(each, Mapping)]
        self._own: dict[Hashable, list[Any]] = {}
        for mapping in (each for each in items if isinstance(each, Mapping)):
            for name, values in mapping.items():
                self._own[name] = self._own.get(name, []) + as_list(values)
        self._implied = list(implied)
        # A caller who passes a number, or an empty list, needs no warning of codes such as -999.
        texts = {str(each) for values in [self._general, *self._own.values()] for each in values}
        self._codes_decided = na_values is not None and (
            texts <= {""} or any(map(PLAIN.fullmatch, texts))
        )

    def check(self, columns: Iterable[Hashable]) -> None:
        """Refuse markers for a column that is not among ``columns``."""
        check_columns("na_values", self._own, list(columns))

    def of(self, name: Hashable) -> set[str]:
        """Return one column's markers as text. -99.0 is also "-99"; a day, its midnight."""
        given = self._general + self._implied + self._own.get(name, [])
        texts = {text for each in given for text in (str(each), spell_value(each))}
        days = {x[:10] for x in texts if re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", x)}
        return texts | days | {f"{day} 00:00:00" for day in days}

    def mask(self, name: Hashable, values: Any) -> Any:
        """Blank the numbers, in an array or Series, that equal a marker."""
        codes = [float(marker) for marker in self.of(name) if PLAIN.fullmatch(marker)]
        if np.any(absent := sum(_equal_to(values, code) for code in codes) > 0):
            return values * np.where(absent, np.nan, 1.0)
        return values

    def advice(self, found: Mapping[Hashable, list[Any]], elsewhere: bool) -> str:
        """Spell the option that adds markers, for their columns alone if they occur elsewhere."""
        general, own = list(self._general), dict(self._own)
        for name, values in found.items():
            if elsewhere or self._own:
                own[name] = own.get(name, []) + values
            else:
                general += [each for each in values if each not in general]
        return f"na_values={own if not general else general + [own] * bool(own)}"

    def warn_of_codes(self, frame: pd.DataFrame) -> None:
        """Warn of numbers such as -99 that lie far outside the rest of their column."""
        if self._codes_decided:
            return
        numbers = {name: x.values for name, x in frame.items() if x.dtype.kind in "if"}
        if found := {
            name: codes for name, values in numbers.items() if (codes := _outlying_codes(values))
        }:
            codes = list(dict.fromkeys(code for each in found.values() for code in each))
            elsewhere = any(
                np.isin(values, [code for code in codes if code not in found.get(name, ())]).any()
                for name, values in numbers.items()
            )
            otherwise = "" if self._general or self._own else ", and na_values=[] if it does not"
            warn(
                f"The value {listing(codes)} in {listing(found)} often stands for missing. Pass "
                f"{self.advice(found, elsewhere)} if it does{otherwise}."
            )


def _equal_to(values: Any, code: float) -> Any:
    """Compare numbers with a code, also as single precision stores it: -99.99 is -99.98999786."""
    with np.errstate(over="ignore"):
        single = float(np.float32(code))
        # 99999999 becomes 1e8, which is the code only if the whole column is in single precision.
        exact = single in (code, np.inf, -np.inf) or (
            code % 1 == 0 and not _in_single_precision(values)
        )
    return (values == code) | (not exact and np.abs(values - single) < 1e-9 * abs(single))


def _in_single_precision(values: Any) -> bool:
    return values.dtype.kind == "f" and np.array_equal(values, np.float32(values), equal_nan=True)


def _outlying_codes(values: Any) -> list[float]:
    """Return the common codes at a column's two ends that are over twice as far out as the rest."""
    codes: list[float] = []
    for extreme in (np.fmin, np.fmax):
        while len(values):
            end = float(extreme.reduce(values))
            # Seven digits recover a code such as -99.99 from single precision.
            code = end if end.is_integer() else float(f"{end:.7g}")
            if not _COMMON_CODE.fullmatch(f"{code:.15g}") or not _equal_to(np.float64(end), code):
                break
            codes.append(int(code) if code.is_integer() else code)
            values = values[values != end]
    if not codes:
        return []
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    return [
        code
        for code in codes
        if code in (*FRENCH_CODES, -9999)
        or code < 2 * low
        or (code > 2 * high > 0 and len(values) >= 10)
    ]
