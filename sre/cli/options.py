"""The arguments of the command. Nothing slow is imported here."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from sre import __version__
from sre.exceptions import suggestion, warn


class UsageError(ValueError):
    """The arguments do not make sense, whatever the files hold."""


def _parsed(expected: str, pattern: str, convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """An argparse type that converts text matching ``pattern``, or says what was ``expected``."""

    def parse(text: str) -> Any:
        if not re.fullmatch(pattern, text):
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
        return convert(text)

    return parse


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _position_or_name(text: str) -> int | str:
    # A sheet is often named after a year.
    return int(text) if re.fullmatch(r"-?\d{1,3}", text) else text


def _integers(text: str) -> list[int]:
    spans = [part.split("-") for part in text.split(",")]
    return [number for span in spans for number in range(int(span[0]), int(span[-1]) + 1)]


def _code(text: str) -> tuple[str, int]:
    name, _, code = text.rpartition("=")
    return name, int(code)


def _suffix(text: str) -> tuple[str, float]:
    suffix, _, factor = text.rpartition("=")
    return suffix, float(factor)


def _marker(text: str) -> float | str | dict[str, float | str]:
    column, _, marker = text.rpartition("=")
    return {column: _number_or_text(marker)} if column and marker else _number_or_text(text)


def _alpha(text: str) -> float:
    alpha = _number_or_text(text)
    if isinstance(alpha, str) or not 0 < alpha < 1:
        raise argparse.ArgumentTypeError(f"expected a level such as 0.05, not {text!r}")
    return alpha


_LINES = _parsed("line numbers such as 7 or 1-3,9", r"\d+(-\d+)?(,\d+(-\d+)?)*", _integers)
_SIZES = _parsed(
    "auto, 10 or 5,10,20", r"auto|\d+(,\d+)*", lambda x: x if x == "auto" else _integers(x)
)
_ROWS = _parsed("a whole number or all", r"all|\d+", lambda x: None if x == "all" else int(x))
_DATE = _parsed(
    "a date such as 1990, 1990Q1, 1990-01 or 1990-01-31", r"\d{4}(Q[1-4]|(-\d\d){0,2})", str
)
_CODE = _parsed("SERIES=CODE with a code from 1 to 7", r".+=[1-7]", _code)
_SUFFIX = _parsed("LETTERS=FACTOR, such as m=1e6", r".+=[\d.]+(e[-+]?\d+)?", _suffix)


def _value(metavar: str, help: str, type: Callable[[str], Any] = str, **more: Any) -> Any:
    return {"metavar": metavar, "help": help, "type": type, **more}


def _values(metavar: str, help: str, type: Callable[[str], Any] = str) -> Any:
    return _value(metavar, f"{help}; may be repeated", type, action="append")


def _switch(help: str, const: bool = True, **more: Any) -> Any:
    return {"help": help, "action": "store_const", "const": const, **more}


#: Keywords of ``SystemOfEquations.fit``, which holds their defaults and checks their values.
FIT_OPTIONS = {
    "method": _value("NAME", "ls-iv (default), lad-iv, double-ls or double-lad"),
    "targets": _values("TERM", "what to estimate (default: all but the intercepts)"),
    "penalty": _value("RULE", "joint (default), gaussian, canonical or a level", _number_or_text),
    "block_size": _value("N", "auto (default), a length, or several as in 5,10,20", _SIZES),
    "calibration": _value("NAME", "spectral (default), studentized or paper"),
    "instruments": _value("NAME", "auto (default), exact, lasso or ridge"),
    "kernel": _value("NAME", "bartlett (default), uniform or block"),
    "maxlags": _value("N", "lags in the long-run variances", int),
    "draws": _value("N", "bootstrap draws (default: 5000)", int),
    "seed": _value("N", "seed of the draws (default: 0)", int),
    "n_jobs": _value("N", "threads (default: one for each core)", int),
}
#: Keywords of ``read_table``.
READ_OPTIONS = {
    "time": _values("COLUMN", "the column of dates (default: found), or a year and then its parts"),
    "table": _value("WHICH", "a table's position from 0, or words of its title", _position_or_name),
    "sheet": _value("WHICH", "a sheet's position from 0, or its name", _position_or_name),
    "dayfirst": _switch("01/02/2024 is 1 February"),
    "monthfirst": _switch("01/02/2024 is 2 January", False, dest="dayfirst"),
    "date_format": _value("FORMAT", "such as %%d%%m%%Y; for counts excel, sas, unix, %%tm or %%tq"),
    "frequency": _value("CODE", "Y, H, Q, M or D: the rows to keep, where they are mixed"),
    "labels": _values("COLUMN", "what names the series, where dates run across the top"),
    "decimal": _value("MARK", "the decimal mark, . or ,"),
    "na_values": _values("[COLUMN=]VALUE", "what else means missing", _marker),
    "suffixes": _values("LETTERS=FACTOR", "what letters after a number mean, as in m=1e6", _SUFFIX),
    "text": _values("COLUMN", "a column to keep as text"),
    "header_lines": _value("LINES", "the lines of the names, as in 3,4", _LINES, action="extend"),
    "skip_lines": _value("LINES", "lines to leave out, as in 1-3,9", _LINES, action="extend"),
    "sep": _value("CHAR", "the separator, or tab", lambda x: "\t" if x in ("tab", r"\t") else x),
    "encoding": _value("NAME", "the text encoding, such as cp1251"),
    "max_bytes": _value("N", "raise the limit on a file's unpacked size, as in 1e10", float),
    "max_cells": _value("N", "raise the limit on its rows times columns", float),
}
FILE_OPTIONS = {
    "entity": _value(
        "COLUMN", "the column of units in a long file; with one file for each unit, any name"
    ),
    **READ_OPTIONS,
    "no_dates": _switch("look for no dates: periods are the rows, or the numbers in --time"),
    "keep": _values("COLUMN", "use only this column"),
    "drop": _values("COLUMN", "leave this column, or this unit of a long file, out"),
    "drop_incomplete": _switch("leave out the units that have gaps in the sample"),
    "levels": _switch("do not apply the transformation codes of FRED-MD or FRED-QD"),
    "codes": _values("SERIES=CODE", "replace one of those codes", _CODE),
}
_MODEL_OPTIONS = {
    "unpenalized": _values("TERM", "a regressor that is always in the fit"),
    "missing": _value(
        "WHAT",
        "drop (default) incomplete rows, drop them by_equation, or raise an error",
        default="drop",
    ),
    "start": _value("DATE", "the first year, quarter, month or day to read", _DATE),
    "end": _value("DATE", "the last one", _DATE),
    "period": {"choices": list("DMQY"), "help": "match files by day, month, quarter or year"},
}
_OUTPUT_OPTIONS = {
    "alpha": _value("LEVEL", "0.05 (default) gives 95%% intervals", _alpha, default=0.05),
    "max_rows": _value("N", "coefficients to show, or all (default: 30)", _ROWS, default=30),
    "test": _values("TERM", "also test that all of this term's coefficients are zero"),
    "statistic": {
        "choices": ["auto", "max", "wald", "sum"],
        "help": "for --test (default: max) and --network (default: auto)",
    },
    "network": _value("TERM", "also test who affects whom through this term"),
    "control": {"choices": ["fwer", "fdr", "none"], "help": "the network's error control"},
    "no_self_links": _switch("do not test a unit's effect on itself"),
    "groups": _value("FILE", "each unit's sector: also test the network between sectors", Path),
    "group_column": _value("COLUMN", "its column of sectors (default: found)"),
    "equations": _values("NAME", "a column of the journal table"),
    "regressors": _values("TERM", "a row of the journal table, or a term's rows"),
    "stars": {"choices": ["single", "joint"], "help": "the tests behind that table's stars"},
    "out": _value("DIR", "save the tables, summary and plots in this folder", Path),
    "save": _value("FILE", "store the whole fit, for sre.load in Python", Path),
    "force": _switch("replace the results that are in that folder or file"),
}
_DEPENDS_ON = {
    "control": "network",
    "no_self_links": "network",
    "groups": "network",
    "group_column": "groups",
}

# Options of other programs, for which the nearest name here would mislead.
_FOREIGN_FLAGS = {
    "lags lag ar ic": "Lags are part of the formula, as in lags(y, 4).",
    "level conf-level ci": "For 95% intervals, pass --alpha 0.05.",
    "robust vce cov-type hac": "Standard errors allow for unequal variances and autocorrelation.",
    "noconstant nocons no-intercept": "End the formula with - 1.",
    "skiprows skip": "To leave out the first three lines, pass --skip-lines 1-3.",
    "header": "Pass --header-lines, which counts from 1.",
    "sectors sector": "Pass --groups FILE, with a row for each unit.",
    "fdr fwer": "Pass --control fdr or --control fwer, with --network TERM.",
    "usecols": "Pass --keep for each column.",
    "index-col parse-dates": "Name the column of dates with --time.",
}

_EXAMPLES = """examples:
  sre fit "r ~ B + vix + lag(r)" r=returns.csv B=sentiment.csv vix=vix.csv
  sre fit "r ~ B + vix + lag(r)" panel.csv --entity ticker --time date --out results
  sre fit "r ~ B" stocks/ --entity ticker --network B --groups sectors.csv --out results
  sre fit "y ~ every(lag(y))" y=fred-md.csv --start 1960 --end 2019 --drop-incomplete

A formula is Python code, and it is run: use only formulas that you trust."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, **more: Any) -> None:
        more |= {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
        super().__init__(prog, description=description, **more)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


class _FileOption(argparse.Action):
    """Keeps a value in ``reading``, under the file that the last ``--for`` named, or ``None``."""

    def __call__(self, parser: Any, args: Any, value: Any, option: str | None = None) -> None:
        given = args.reading.setdefault(args.scope, {})
        action = FILE_OPTIONS[self.dest].get("action")
        if action == "store_const":
            value = self.const
        elif action is not None:
            value = given.get(self.dest, []) + (value if action == "extend" else [value])
        if action not in ("append", "extend"):
            _note_override(args, option, given.get(self.dest), value)
        given[self.dest] = value


class _Single(argparse.Action):
    """Keeps the last value of an option that takes one."""

    def __call__(self, parser: Any, args: Any, value: Any, option: str | None = None) -> None:
        _note_override(args, option, args.given.get(self.dest), value)
        args.given[self.dest] = value
        setattr(args, self.dest, value)


def _note_override(args: Any, option: str | None, before: Any, value: Any) -> None:
    if before is not None and before != value:
        args.overridden.append(option)


class _For(argparse.Action):
    """Starts the options of one file. Its entry stays empty if none follows, which is an error."""

    def __call__(self, parser: Any, args: Any, value: Any, option: str | None = None) -> None:
        args.scope = value
        args.reading.setdefault(value, {})


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments, or print the help or the version and exit."""
    parser = _Parser(
        "sre",
        "LASSO estimation and joint inference for large systems of time-series regressions.\n\n"
        "commands:\n"
        "  fit         estimate a system from files; see sre fit --help\n"
        "  demo        try it on the data that ship with the package",
        usage="sre {fit,demo} ...",
    )
    parser.add_argument("--version", action="version", version=f"sre {__version__}")
    parser.add_argument("command", choices=["fit", "demo"], help=argparse.SUPPRESS)
    args = parser.parse_args(argv[:1] or ["--help"])
    if args.command == "demo":
        about = "Fit a system to US employment, and one to a simulated sentiment panel."
        return _Parser("sre demo", about).parse_args(argv[1:], args)

    # argparse's own subcommands would not allow a file to follow an option.
    args.reading, args.given, args.overridden = {}, {}, []
    args, unknown = _fit_parser().parse_known_intermixed_args(argv[1:], args)
    if unknown:
        names = [*FILE_OPTIONS, *FIT_OPTIONS, *_MODEL_OPTIONS, *_OUTPUT_OPTIONS, "for"]
        flag = unknown[0].partition("=")[0]
        ours = (
            advice for names, advice in _FOREIGN_FLAGS.items() if flag.lstrip("-") in names.split()
        )
        advice = next(ours, None) or suggestion(flag, map(_flag, names))
        raise UsageError(f"Unknown option {flag}. {advice}")
    for flag in dict.fromkeys(args.overridden):
        warn(f"{flag} takes one value, and overrides the one given before it.")
    if args.statistic and not (args.test or args.network):
        raise UsageError("--statistic is for --test TERM or --network TERM. Name the term.")
    for name, needed in _DEPENDS_ON.items():
        if getattr(args, name) and not getattr(args, needed):
            raise UsageError(f"{_flag(name)} has no effect without {_flag(needed)}.")
    if args.force and not (args.out or args.save):
        warn("--force has no effect without --out or --save.")
    return args


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _fit_parser() -> _Parser:
    parser = _Parser(
        "sre fit",
        "Estimate a system of regressions from files, and print its summary.\n"
        "They may be text, Excel, Stata, SAS, Parquet or Feather.",
        usage="sre fit FORMULA [NAME=]FILE ... [options]",
        epilog=_EXAMPLES,
    )
    parser.add_argument("formula", metavar="FORMULA", help='in quotes, as in "r ~ B + lag(r)"')
    parser.add_argument(
        "files",
        metavar="[NAME=]FILE",
        nargs="+",
        help="with a name, the whole file is that variable; without, each column is a variable. "
        "A folder or a pattern stands for its files",
    )
    for title, options in (
        ("model and sample", _MODEL_OPTIONS),
        ("estimation", FIT_OPTIONS),
        ("output", _OUTPUT_OPTIONS),
    ):
        group = parser.add_argument_group(title)
        for name, settings in options.items():
            group.add_argument(_flag(name), **{"action": _Single} | settings)

    group = parser.add_argument_group("reading files", "These apply to all files, until --for.")
    about = "apply the reading options that follow to this variable or file alone"
    group.add_argument("--for", dest="scope", action=_For, metavar="NAME", help=about)
    for name, settings in FILE_OPTIONS.items():
        nargs = 0 if "const" in settings else None
        group.add_argument(_flag(name), **settings | {"action": _FileOption, "nargs": nargs})
    return parser
