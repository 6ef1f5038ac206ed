"""From the files on the command line to the data of a model."""

import os
import re
import unicodedata
from argparse import Namespace
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sre.cli import console
from sre.cli.options import READ_OPTIONS, UsageError
from sre.exceptions import DataError, held_warnings, listing, suggestion, warn
from sre.files import (
    Cells,
    as_text,
    names_several_files,
    naming,
    read_file,
    spell_value,
    stationary,
)
from sre.formula import read_data

# Options that act only on some files, and what those files have in common.
_CONDITIONAL = {
    "entity": "has that column",
    "levels": "is FRED-MD or FRED-QD",
    "codes": "is FRED-MD or FRED-QD",
}
# Headings of the columns of footnotes that statistical agencies add to their downloads.
_FOOTNOTE_HEADING = re.compile(r"flag|footnote|status|comment|\bnotes?\b", re.IGNORECASE)


@dataclass
class Source:
    """An argument ``[NAME=]FILE``, with the reading options that apply to it.

    ``path`` may be a folder or a pattern. If the shell expanded the pattern, ``files`` has the
    matches and ``path`` is their folder. ``applied`` names the options that had an effect.
    """

    name: str | None
    path: Path
    options: dict[str, Any] = field(default_factory=dict)
    applied: set[str] = field(default_factory=set)
    files: list[Path] = field(default_factory=list)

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
        if {"skip_lines", "header_lines"} & set(options) and scope is None and len(sources) > 1:
            raise UsageError("Say whose lines are meant: put --for NAME before their numbers.")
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
    frames, sources = [], _merge_unit_files(sources)
    for source in sources:
        scope = source.label if len(sources) > 1 else None
        try:
            with console.plain_warnings(scope):
                frame = _read(source)
                with naming(source.path):
                    frames.append(_arrange(_sample(frame, args), source))
        except ValueError as error:
            raise DataError(console.with_flags(str(error), scope)) from None
    _check_lengths(sources, frames)
    _check_used(sources, frames, args.formula)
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


def _merge_unit_files(sources: list[Source]) -> list[Source]:
    """Make one source of the files that a shell's ``prices/*.csv`` lists, one for each unit."""
    alike: dict[Hashable, list[Source]] = {}
    for place, each in enumerate(sources):
        listed = each.name is None and "entity" in each.options and each.path.is_file()
        alike.setdefault((each.path.parent, repr(each.options)) if listed else place, []).append(
            each
        )
    merged = []
    for first, *rest in alike.values():
        with held_warnings():  # They come when the file is read again.
            # Files that name their units in a column may hold different variables.
            separate = not rest or first.options["entity"] in _read(first)
        files = [each.path for each in (first, *rest)]
        together = Source(None, first.path.parent, first.options, files=files)
        merged += [first, *rest] if separate else [together]
    return merged


def _read(source: Source) -> pd.DataFrame:
    options = source.options
    given = {name: options[name] for name in READ_OPTIONS if name in options}
    if "suffixes" in given:
        given["suffixes"] = dict(given["suffixes"])
    if options.get("no_dates"):
        given["time"] = False
    if names_several_files(path := source.files or source.path):
        given["entity"] = options.get("entity")
    reading = read_file(path, **given)
    frame, entity = reading.frame, options.get("entity")
    if entity in frame.select_dtypes("number"):
        # Units such as 10107 are names, not numbers.
        frame[entity] = as_text(Cells.of(frame[entity], spell_value), {""})
    if options.get("no_dates") and "time" in options:
        if len(periods := _known(frame, options["time"])) > 1:
            raise DataError("With --no-dates, --time names one column of numbered periods.")
        return frame.set_index(periods)
    if reading.codes is None or not _is_monthly(frame.index):
        return frame
    source.applied.add("levels" if options.get("levels") else "codes")
    if options.get("levels"):
        return frame
    console.say(
        "note",
        f"{source.path.name}: FRED's transformation codes are applied; --levels "
        "reads the series as they are.",
    )
    return stationary(reading, source.path, True, dict(options.get("codes", [])))


def _is_monthly(dates: pd.Index) -> bool:
    return isinstance(dates, pd.DatetimeIndex) and dates.is_unique and dates.is_month_start.all()


def _sample(frame: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    """Apply ``--period``, ``--start`` and ``--end``."""
    if not (args.period or args.start or args.end):
        return frame
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise DataError("--start, --end and --period need dates, and the file has none.")
    if frame.index.tz is not None:
        warn(f"--start, --end and --period go by the days of the time zone {frame.index.tz}.")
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
        source.applied.add("entity")
    if "keep" in options:
        frame = frame[_known(frame, options["keep"])]
    if "drop" in options:
        units = frame.index.unique(0) if frame.index.nlevels > 1 else []
        leaving = [name for name in options["drop"] if name in units and name not in frame]
        frame = frame.drop(index=leaving, level=0) if leaving else frame
        frame = frame.drop(columns=_known(frame, [x for x in options["drop"] if x not in leaving]))
    if source.name and "keep" not in options and frame.index.is_unique:
        frame = _without_notes(frame, source.name)
    if options.get("drop_incomplete"):
        frame = _complete(frame, source)
    if frame.columns.empty:
        raise DataError("No column is left to use.")
    return frame


def _without_notes(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Leave out the text and the empty columns of flags that come with downloaded numbers."""
    notes = [
        label
        for label, column in frame.items()
        if pd.api.types.is_string_dtype(column.dtype)
        or (_FOOTNOTE_HEADING.search(str(label)) and column.isna().all())
    ]
    if not 0 < len(notes) < frame.shape[1]:
        return frame
    console.say("note", f"{name}: columns that hold no numbers are left out: {listing(notes, 20)}.")
    return frame.drop(columns=notes)


def _is_wide(frame: pd.DataFrame, entity: str) -> bool:
    return entity not in frame and frame.index.is_unique


def _complete(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Leave out the units of a block that have gaps, other than on dates that all of them lack."""
    long = frame.index.nlevels > 1
    if source.name is None and not long:
        raise DataError(
            "--drop-incomplete is for a block given as NAME=FILE. Put --for NAME before it."
        )
    if long:  # A unit must have each variable on every date on which any unit has it.
        known = frame.notna()
        dates = known.groupby(level=1).any().sum()
        incomplete = (known.groupby(level=0, sort=False).sum() < dates).any(axis=1)
    else:
        incomplete = frame.dropna(how="all").isna().any()
    gaps = incomplete.index[incomplete]
    if len(gaps):
        share = f"{len(gaps)} of {len(incomplete)} {'units' if long else 'columns'}"
        console.say(
            "note", f"{source.label}: {share} are incomplete and left out: {listing(gaps, 20)}."
        )
    return frame.drop(index=gaps, level=0) if long else frame.drop(columns=gaps)


def _known(frame: pd.DataFrame, names: list[str]) -> list[str]:
    valid = frame.columns.unique(0)
    for name in names:
        if name not in valid:
            raise DataError(f"There is no column {name!r}. {suggestion(name, valid)}")
    return list(dict.fromkeys(names))


def _check_lengths(sources: list[Source], frames: list[pd.DataFrame]) -> None:
    """Catch undated files whose row numbers cannot mean the same periods."""
    pairs = zip(sources, frames, strict=True)
    lengths = {each.label: len(frame) for each, frame in pairs if frame.index.names[-1] is None}
    if len(set(lengths.values())) > 1:
        counts = listing(f"{label} has {rows}" for label, rows in lengths.items())
        raise DataError(f"Files without dates are matched by row, but {counts} rows. Add dates.")


def _check_used(sources: list[Source], frames: list[pd.DataFrame], formula: str) -> None:
    """Name the options that found nothing to act on, and the files that the formula leaves out."""
    idle = {name for each in sources for name in each.options if name in _CONDITIONAL}
    idle -= {name for each in sources for name in each.applied}
    if "codes" in idle:
        raise UsageError("--codes is for a FRED-MD or FRED-QD file, read without --levels.")
    for name in sorted(idle):
        warn(f"--{name} has no effect, as no file {_CONDITIONAL[name]}.")
    text = unicodedata.normalize("NFKC", formula)
    for source, frame in zip(sources, frames, strict=True):
        names = [source.name] if source.name else frame.columns.unique(0)
        words = (re.escape(unicodedata.normalize("NFKC", str(name))) for name in names)
        if len(sources) > 1 and not any(re.search(rf"(?<!\w){word}(?!\w)", text) for word in words):
            warn(f"The formula does not use {source.label}, so it plays no part in the fit.")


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
