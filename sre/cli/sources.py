"""From the files on the command line to the data of a model."""

import os
from argparse import Namespace
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sre.cli import console
from sre.cli.options import READ_OPTIONS, UsageError
from sre.exceptions import DataError, listing, suggestion, warn
from sre.files import read_table
from sre.files.fred import load_fred_md
from sre.files.table import locate, naming
from sre.formula.data import read_data


@dataclass
class Source:
    """An argument ``[NAME=]FILE``, with the reading options that apply to it."""

    name: str | None
    path: Path
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name or str(self.path)


def find_sources(args: Namespace) -> list[Source]:
    """The files, each with the options for all files and then those that ``--for`` gave it."""
    sources = [_source(argument) for argument in args.files]
    for scope, options in args.reading.items():
        chosen = [each for each in sources if scope is None or _is_called(each, scope)]
        if not chosen:
            labels = [each.label for each in sources]
            raise UsageError(f"--for {scope} names no file. {suggestion(scope, labels)}")
        if not options:
            raise UsageError(f"No reading option follows --for {scope}. Put its options after it.")
        if "skip_lines" in options and scope is None and len(sources) > 1:
            raise UsageError("Say whose lines to skip: put --for NAME before --skip-lines.")
        for source in chosen:
            source.options |= options
    return sources


def _source(argument: str) -> Source:
    name, equals, file = argument.partition("=")
    if not equals or os.path.exists(argument):
        return Source(None, Path(os.path.expanduser(argument)))
    if not name or not file:
        raise UsageError(f"Write NAME=FILE with no spaces, as in r=returns.csv, not {argument!r}.")
    return Source(name, Path(os.path.expanduser(file)))


def _is_called(source: Source, scope: str) -> bool:
    by_file = source.name is None and scope == source.path.name
    return by_file or Path(source.label) == Path(scope)


def load(sources: list[Source], args: Namespace) -> Any:
    """Read the files into one of the forms of data that a model takes."""
    frames = []
    for source in sources:
        scope = source.label if len(sources) > 1 else None
        try:
            with console.plain_warnings(scope):
                frame = _read(source)
                with naming(source.path):
                    frames.append(_arrange(_sample(frame, args), source))
        except ValueError as error:
            raise DataError(console.with_flags(str(error), scope)) from None
    _check_calendars(sources, frames)
    if len(sources) == 1 and sources[0].name is None:
        return frames[0]

    data = {}
    origins: dict[Hashable, Path] = {}
    for source, frame in _stacked(sources, frames):
        for name, variable in _variables(source, frame):
            if name in data:
                raise DataError(
                    f"Both {origins[name]} and {source.path} give a variable {name!r}. Name the "
                    "files differently, as in a=FILE b=FILE, or pass --for FILE --drop COLUMN."
                )
            data[name], origins[name] = variable, source.path
    return data


def _read(source: Source) -> pd.DataFrame:
    options = source.options
    given = {name: options[name] for name in READ_OPTIONS if name in options}
    if options.get("no_dates"):
        given["time"] = False
    frame = read_table(source.path, **given)
    if options.get("entity") in frame.select_dtypes("number"):
        # Units such as 10107 are names, not numbers.
        given["text"] = [*given.get("text", []), options["entity"]]
        frame = read_table(source.path, **given)
    if options.get("no_dates") and "time" in options:
        return frame.set_index(_known(frame, [options["time"]]))
    if options.get("levels") or not _has_codes(source.path, frame, given):
        return frame
    if given.keys() - {"time"}:
        raise DataError(
            f"{source.path.name} is FRED-MD or FRED-QD, which is transformed only as downloaded. "
            "Keep reading options to the other files with --for, or pass --levels."
        )
    console.say(
        "note",
        f"{source.path.name}: FRED's transformation codes are applied; --levels "
        "reads the series as they are.",
    )
    return load_fred_md(source.path, codes=dict(options.get("codes", [])))


def _has_codes(path: Path, frame: pd.DataFrame, given: dict[str, Any]) -> bool:
    """Whether the file has the row of transformation codes that marks FRED-MD and FRED-QD."""
    dates = frame.index
    if not (isinstance(dates, pd.DatetimeIndex) and dates.is_unique and dates.is_month_start.all()):
        return False
    layout = given.keys() - {"dayfirst", "decimal", "na_values", "text"}
    return locate(path, **{name: given[name] for name in layout}).codes is not None


def _sample(frame: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    """Apply ``--period``, ``--start`` and ``--end``."""
    if not (args.period or args.start or args.end):
        return frame
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise DataError("--start, --end and --period need dates, and the file has none.")
    dates = frame.index.tz_localize(None)
    if args.period:
        starts = dates.to_period(args.period).to_timestamp()
        if starts.nunique() < dates.nunique():
            raise DataError(
                f"Several dates fall in one period of --period {args.period}, which relabels "
                "dates and does not aggregate. Use a file of that frequency."
            )
        frame, dates = frame.set_axis(starts), starts
    first = _period(args.start).start_time if args.start else dates.min()
    last = _period(args.end).end_time if args.end else dates.max()
    inside = (first <= dates) & (dates <= last)
    if not inside.any():
        raise DataError(
            f"No date lies between --start and --end: the file runs from {dates.min().date()} to "
            f"{dates.max().date()}."
        )
    return frame[inside]


def _period(text: str) -> pd.Period:
    try:
        return pd.Period(text)
    except ValueError:
        raise DataError(f"{text} is no valid date for --start or --end.") from None


def _arrange(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Index a long file by unit and date, and choose the columns."""
    options = source.options
    # A block or series with one row for each date can stand beside long files.
    if "entity" in options and not (source.name and _is_wide(frame, options["entity"])):
        units = _known(frame, [options["entity"]])
        if frame.index.name is None:
            raise DataError("No column of dates was found. Name it with time=.")
        frame = frame.set_index(units, append=True).swaplevel()
    if "keep" in options:
        frame = frame[_known(frame, options["keep"])]
    if "drop" in options:
        frame = frame.drop(columns=_known(frame, options["drop"]))
    if options.get("drop_incomplete"):
        frame = _complete(frame, source)
    if frame.columns.empty:
        raise DataError("No column is left to use.")
    return frame


def _is_wide(frame: pd.DataFrame, entity: str) -> bool:
    return entity not in frame and frame.index.is_unique


def _complete(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Leave out the units of a block that have gaps, other than on dates that all of them lack."""
    if source.name is None or frame.index.nlevels > 1:
        raise DataError(
            "--drop-incomplete is for a block given as NAME=FILE. Put --for NAME before it."
        )
    gaps = frame.columns[frame.dropna(how="all").isna().any()]
    if len(gaps):
        share = f"{len(gaps)} of {frame.shape[1]}"
        console.say(
            "note",
            f"{source.name}: {share} columns are incomplete and left out: {listing(gaps, 20)}.",
        )
    return frame.drop(columns=gaps)


def _known(frame: pd.DataFrame, names: list[str]) -> list[str]:
    valid = frame.columns.unique(0)
    for name in names:
        if name not in valid:
            raise DataError(f"There is no column {name!r}. {suggestion(name, valid)}")
    return list(dict.fromkeys(names))


def _check_calendars(sources: list[Source], frames: list[pd.DataFrame]) -> None:
    """Catch files whose labels match although their rows do not mean the same period."""
    lengths, steps = {}, {}
    for source, frame in zip(sources, frames, strict=True):
        dates = frame.index.unique(-1)
        if isinstance(dates, pd.DatetimeIndex) and len(dates) > 1:
            steps[source.label] = dates.sort_values().diff().median() / pd.Timedelta(days=1)
        elif dates.name is None:
            lengths[source.label] = len(frame)
    if len(set(lengths.values())) > 1:
        counts = listing(f"{label} has {rows}" for label, rows in lengths.items())
        raise DataError(f"Files without dates are matched by row, but {counts} rows. Add dates.")
    if steps and max(steps.values()) > 2 * min(steps.values()):
        fine, *_, coarse = sorted(steps, key=steps.__getitem__)
        warn(
            f"The days between dates are {steps[fine]:.3g} in {fine} and {steps[coarse]:.3g} in "
            f"{coarse}. Only equal dates are matched, and a month or quarter is its "
            "first day: nothing is averaged. Use files of one frequency."
        )


def _stacked(sources: list[Source], frames: list[pd.DataFrame]) -> list[tuple[Source, Any]]:
    """Join long files with the same columns, such as one download for each stock."""
    parts: dict[Hashable, list[int]] = {}
    for place, source in enumerate(sources):
        long = frames[place].index.nlevels > 1
        key = (source.name, frozenset(frames[place].columns)) if long else place
        parts.setdefault(key, []).append(place)
    return [(sources[each[0]], pd.concat([frames[k] for k in each])) for each in parts.values()]


def _variables(source: Source, frame: pd.DataFrame) -> Iterator[tuple[Hashable, Any]]:
    """The file as one named variable, or else each variable that it holds."""
    if source.name is not None and frame.index.nlevels == frame.columns.nlevels == 1:
        yield source.name, frame
        return
    with naming(source.path):
        data = read_data(frame, *frame.index.names[:-1])
        if source.name is not None and len(data.names) > 1:
            raise DataError(
                f"The file holds several variables ({listing(data.names)}). Give it without "
                f"{source.name}=, or choose one with --for {source.name} --keep COLUMN."
            )
        for name in data.names:
            yield source.name or name, data.table(name)
