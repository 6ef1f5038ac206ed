"""What stands for a missing value: the usual markers, the caller's own, and suspect numbers."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import listing, warn
from sre.files.notation import PLAIN
from sre.files.request import as_list, check_columns

FRENCH_CODES = (-99.99, -999)
#: Only in columns of numbers. Stata has .a to .z, and a colon may carry a flag.
NO_NUMBER = re.compile(
    r"|\.{1,3}|…|\.[a-z]|: ?[a-z@]{0,3}|n/?a|n\.a\.?|\(na\)|nan|nat|nd|null|none|<na>|\\n"
    r"|#n/a.*|#na|#nv|#div/0!|#value!|#num!|#ref!|#name\?|#null!",
    re.IGNORECASE,
)
#: Shorter, because NA and NAN are tickers and NA is also Namibia.
NO_TEXT = frozenset({"", ".", "#N/A", "N/A", "n/a", "NaN", "null"})
_CODE = re.compile(r"-([5-9])\1{1,6}|-?9{2,7}\.9{1,3}|9{3,8}")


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
        # Whoever names a number, or nothing at all, has thought about numbers as codes.
        texts = {str(each) for values in [self._general, *self._own.values()] for each in values}
        self._settled = na_values is not None and (
            texts <= {""} or any(map(PLAIN.fullmatch, texts))
        )

    def check(self, columns: Iterable[Hashable]) -> None:
        """Refuse markers for a column that is not among ``columns``."""
        check_columns("na_values", self._own, list(columns))

    def of(self, name: Hashable) -> set[str]:
        """Return the markers of one column."""
        return {str(each) for each in self._general + self._implied + self._own.get(name, [])}

    def mask(self, name: Hashable, values: Any) -> Any:
        """Blank the numbers that are markers, however they were written."""
        codes = [float(marker) for marker in self.of(name) if PLAIN.fullmatch(marker)]
        if codes and (absent := np.isin(values, codes)).any():
            return np.where(absent, np.nan, values)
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
        if self._settled:
            return
        numbers = {name: x.values for name, x in frame.items() if x.dtype.kind in "if"}
        if found := {name: codes for name, values in numbers.items() if (codes := _codes(values))}:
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


def _codes(values: Any) -> list[float]:
    """Peel codes off both ends of a column, and keep them if a gap parts them from the rest."""
    codes: list[float] = []
    for extreme in (np.fmin, np.fmax):
        while len(values) and _CODE.fullmatch(f"{(end := float(extreme.reduce(values))):.15g}"):
            codes.append(int(end) if end.is_integer() else end)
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
