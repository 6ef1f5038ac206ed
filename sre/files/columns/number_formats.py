"""The notations of numbers: decimal marks, signs, currencies, scales and footnote flags."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
#: For each decimal mark, the numbers that can be read with it.
SPELLED_WITH = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?!.*[eE])"
        rf"|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}}(?!.*[eE])|\d*)"  # India groups by hundreds
        rf"(?:\{mark}\d*)?(?:[eE][+-]?\d+)?|-?inf",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_WORDS = {"true": "1", "false": "0"} | {
    sign + word: sign + "inf" for sign in ("", "-") for word in ("inf", "infinity")
}
_UNIT = re.compile(r"%|(?:US|[ACR])?\$|[€£¥₹]|\b(?:USD|EUR|GBP|JPY|CHF)\b")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ \xa0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?")
_SUFFIX = re.compile(r"(?<=[\d%)])\s*(?:[^\W\d_]{1,8}\.?|[*†‡]+|\((?:[a-zA-Z]+|\d)\)|\[\w+\])$")
# Provisional, estimated, revised, break in series and the like, as statistical offices mark them.
_FLAG = re.compile(r" [bcdefinprsuvz]{1,3}| ?(?:[efpr]|[EFPR]|[*†‡¹²³]+|\(\w+\)|\[\w+\])")
SCALES = {
    word: 10.0**power
    for power, words in {3: "k", 6: "m mn mln mio", 9: "b bn bln mrd", 12: "t tn trn"}.items()
    for word in words.split()
}


class Number(NamedTuple):
    """A number's sign, digits and marks; its currency or percent sign; and the letters after it."""

    digits: str
    unit: str = ""
    suffix: str = ""


def split_number(cell: str) -> Number | None:
    """Take a number apart. Return None for anything else."""
    if PLAIN.fullmatch(cell):
        return Number(cell)
    if cell.lower() in _WORDS:
        return Number(_WORDS[cell.lower()])
    if len(cell) > 60:
        return None
    unit = suffix = ""
    if found := _UNIT.search(cell):
        unit, cell = found[0], cell.replace(found[0], "", 1).strip()
    if found := _SUFFIX.search(cell):
        suffix, cell = re.sub(r"\s+", " ", found[0]), cell[: found.start()]
    cell = re.sub("^- ", "-", cell.replace("−", "-").replace("–", "-"))
    if cell.endswith((")", "-")):  # negatives as accountants write them
        cell = re.sub(r"^\( ?(.*?) ?\)$|^(.*)-$", r"-\1\2", cell)
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-\d.,]", "", cell)
    valid = any(form.fullmatch(cell) for form in SPELLED_WITH.values())
    return Number(cell, unit, suffix) if valid else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark, and not a name such as 10Y."""
    number = split_number(cell)
    return number is not None and not (number.suffix and number.digits.isdigit())


def suffix_factors(numbers: Collection[Number], given: Mapping[str, float]) -> dict[str, float]:
    """Return what each suffix of a column multiplies by. Those in doubt are left out."""
    suffixes = {number.suffix for number in numbers if number.suffix}
    factors = {each: float(given[each.strip()]) for each in suffixes if each.strip() in given}
    rest = suffixes - set(factors)
    scales = {each: SCALES[word] for each in rest if (word := each.strip(" .").lower()) in SCALES}
    # Alone, an m may be metres, and a B among bare numbers a break in the series.
    certain = (
        len(set(scales.values())) > 1
        or any(len(each.strip()) > 1 or each in ("k", "K", "M") for each in scales)
        or any(number.unit not in ("", "%") for number in numbers)
        or all(number.suffix.isupper() for number in numbers)
    )
    flags = {each: 1.0 for each in rest if _FLAG.fullmatch(each)}
    return {"": 1.0} | flags | (scales if certain else {}) | factors
