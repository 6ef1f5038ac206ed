"""``--groups FILE``: each unit's sector, from a table such as a list of index constituents."""

import re
from collections.abc import Hashable
from pathlib import Path

from sre.cli import console
from sre.exceptions import DataError, listing, suggestion
from sre.files import Cells, as_text, naming, read_file, spell_value
from sre.results.network import groups_of


def read_groups(path: Path, column: str | None, units: list[Hashable]) -> dict[Hashable, str]:
    """The group of each of ``units``.

    The units are in the column that names most of them. The groups are in ``column``, or else in
    the column with the fewest distinct values. A note says which two were taken.
    """
    table = read_file(path, time=False).frame
    for name in table.select_dtypes("number"):  # Codes such as 10107 are names.
        table[name] = as_text(Cells.of(table[name], spell_value), {""})
    with naming(path):
        wanted = {*map(_loosely, units)}
        key = max(table, key=lambda name: len(wanted & {*map(_loosely, table[name])}))
        choices = table.drop(columns=key).nunique()
        if column is None and not (choices > 1).any():
            raise DataError("The file needs a column of units and a column of their groups.")
        if column is not None and column not in choices:
            raise DataError(f"There is no column {column!r}. {suggestion(column, choices.index)}")
        column = column or choices[choices > 1].idxmin()
        # A ticker is often spelt BRK.B in one file and brk-b in another.
        unlisted = {_loosely(unit): unit for unit in {*units} - {*table[key]}}
        names = [x if x in units else unlisted.get(_loosely(x), x) for x in table[key]]
        found = groups_of(units, table[column].set_axis(names))
    pairs = zip(names, table[key], strict=True)
    respelt = [f"{ours} as {theirs}" for ours, theirs in pairs if str(ours) != str(theirs)]
    note = f"{path.name}: the units are in {key!r} and their groups in {column!r}"
    console.say("note", note + f"; it spells {listing(respelt)}" * bool(respelt) + ".")
    return dict(zip(units, map(str, found), strict=True))


def _loosely(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()
