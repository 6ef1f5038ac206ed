"""The options of ``read_table``, checked once and handed to each step."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from sre.exceptions import DataError, check_choice, suggestion, warn
from sre.memory import check_memory

# The default limit on rows times columns: 4 GB as float64.
MAX_CELLS = 500_000_000
FREQUENCIES = {"Y": "years", "H": "half-years", "Q": "quarters", "M": "months", "D": "days"}


@dataclass(frozen=True)
class Request:
    """The options of one call. `read_table` describes the fields."""

    table: int | str | None = None
    sheet: int | str | None = None
    time: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    frequency: str | None = None
    labels: Any = ()
    decimal: str | None = None
    na_values: Any = None
    suffixes: Mapping[str, float] = field(default_factory=dict)
    text: Any = ()
    header_lines: Collection[int] = ()
    skip_lines: Collection[int] = ()
    sep: str | None = None
    encoding: str | None = None
    max_bytes: float | None = None
    max_cells: float | None = None

    @property
    def time_columns(self) -> list[str]:
        """The columns that were named as holding the dates."""
        return [] if self.time is False else [str(name) for name in as_list(self.time)]

    def check_cells(self, rows: int, columns: float) -> None:
        """Refuse a table that is over the limit, or too large for the memory."""
        limit = self.max_cells or MAX_CELLS
        if rows * columns > limit:
            raise DataError(
                f"The table has {rows:,} rows of {columns:,.0f} cells, more than the limit of "
                f"{limit:,.0f} cells. If that is right, raise max_cells=."
            )
        check_memory(rows * (64 + 16 * columns), f"Split the file, which has {rows:,} rows.")

    def refuse(self, options: str, reason: str) -> None:
        """Raise if any of ``options``, names separated by spaces, was given: they do not apply."""
        for name in options.split():
            if getattr(self, name) not in (None, [], (), {}):
                raise DataError(f"{reason}, so {name}= does not apply. Leave it out.")


def make_request(**options: Any) -> Request:
    """Check the options, and give those that may be one value or several as lists."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, valid in (("decimal", ".,"), ("frequency", FREQUENCIES)):
        if name in given:
            check_choice(name, given[name], valid)
    if len(sep := given.get("sep", ",")) != 1 or sep in '"\r\n\0':
        raise ValueError(f"sep must be one character, not {sep!r}. For runs of blanks pass ' '.")
    if not isinstance(given.get("skip_lines", ()), Iterable):
        raise ValueError("skip_lines takes a list of line numbers, such as [1, 2] or range(1, 3).")
    for name in ("text", "labels", "header_lines", "skip_lines", "na_values"):
        if name in given:
            given[name] = as_list(given[name])
    for name in ("header_lines", "skip_lines"):
        # pandas counts from 0, so a 0 shows that every number is one off.
        if not all(isinstance(line, Integral) and int(line) > 0 for line in given.get(name, ())):
            raise ValueError(f"{name} takes line numbers, counted from 1 as in an editor.")
    for name in ("max_bytes", "max_cells"):
        if not (isinstance(given.get(name, 1), Real) and given.get(name, 1) > 0):
            raise ValueError(f"{name} must be a positive number, such as 1e10.")
    factors = given.get("suffixes", {})
    if not isinstance(factors, Mapping) or not all(isinstance(x, Real) for x in factors.values()):
        raise ValueError("suffixes gives the factor of each, as in {'m': 1e6, 'kg': 1}.")
    if given.get("dayfirst", True) not in (True, False):
        raise ValueError(f"dayfirst is True or False, not {given['dayfirst']!r}.")
    return Request(**given)


def as_list(values: Any) -> list[Any]:
    """Make a list of none, one or several values. Text and mappings count as one."""
    if values is None:
        return []
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    return list(values) if several else [values]


def check_columns(option: str, names: Iterable[Hashable], columns: Collection[Hashable]) -> None:
    """Refuse an option that names a column which the table lacks."""
    for name in names:
        if name not in columns:
            hint = suggestion(name, columns)
            raise DataError(f"There is no column {name!r} for {option}=. {hint}")


def pick_table(titles: list[list[str]], shown: list[str], choice: Any, file: str) -> int:
    """Return the position of the table that ``table=`` means. Each has ``titles``, short first."""
    contents = ", ".join(f"{place} ({title[:60]})" for place, title in enumerate(shown[:30]))
    if choice is None and len(titles) > 1:
        warn(
            f"{file} holds {len(titles)} tables and the first was read. Confirm with table=0, "
            f"or choose from {contents}."
        )
    if isinstance(choice, str):
        words = choice.casefold()
        for level, test in (0, str.__eq__), (0, str.__contains__), (-1, str.__contains__):
            found = [k for k, x in enumerate(titles) if test(x[level].casefold(), words)]
            if len(found) == 1:
                return found[0]
    elif -len(titles) <= (choice or 0) < len(titles):
        return (choice or 0) % len(titles)
    raise DataError(f"table={choice!r} does not pick out one table from {contents}.")
