"""Errors and warnings as single lines, with flags in place of Python's keywords."""

import ast
import io
import re
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sre.cli.options import FILE_OPTIONS, FIT_OPTIONS

_ONE_FREQUENCY = "Use files of one frequency: nothing is averaged."
# Advice that names a Python call, and what does the same here.
_CALLS = {
    r"summary\(max_rows=None\) or tidy\(\)": "--max-rows all, or --out for a CSV file",
    r"; nearest\(.*?\) lists the rest": "",
    r"\bfdr\(.*?\)(?=, which)": "the column pvalue_fdr that --out saves",
    r"joint_test\((.*?), statistic='(\w+)'\)": r"--test \1 --statistic \2",
    r"network\((.*?), groups=\.\.\.\)": r"--network \1 --groups FILE",
    r"self_links=False": "--no-self-links",
    r"joint_region\(term\)": "--targets TERM",
    r"fit\(targets=\.\.\.\)": "--targets",
    r"; the rest are in \.\w+": "; --max-rows all shows the rest",
    r"convert both with to_period\('(\w)'\)": r"pass --period \1",
    r"remove them with (index\.normalize\(\)|tz_localize\(None\))": "pass --period D",
    r"Remove the emptiest columns\.": "Use --drop, or --start and --end with --drop-incomplete.",
    r"Remove them from the data or the formula\.": "Use --drop, or change the formula.",
    r"Bring them to one frequency with resample.*": _ONE_FREQUENCY,
    r"if the series differ in frequency, resample them[^.]*\.": _ONE_FREQUENCY.lower(),
    r"number (them|the rows) with reset_index\(drop=True\)": "pass --no-dates",
    r"name, an sre\.Penalty or": "name or",
    r"\bblock_size\b(?!=)": "--block-size",
    r"\bn_jobs must be None or": "--n-jobs must be",
}
_SWITCHES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "time=False": "--no-dates",
}
# Patterns for the Python literal that follows "keyword=" in a message.
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LIST = rf"\[(?:{_TEXT}|{_NUMBER}|, )*\]"
_MAPPING = rf"\{{(?:{_TEXT}|{_NUMBER}|{_LIST}|[:,] )*\}}"
_VALUE = rf"{_TEXT}|{_NUMBER}|True|False|{_MAPPING}|\[(?:{_TEXT}|{_NUMBER}|{_MAPPING}|, )*\]"
_KEYWORDS = "|".join(
    [*FILE_OPTIONS, *FIT_OPTIONS, "alpha", "missing", "statistic", "control", "groups"]
)
# After a quote or bracket, the same word is part of the user's own name or formula.
_KEYWORD = re.compile(rf"""(?<![\w'"(\[-])({_KEYWORDS})=({_VALUE})?""")


def with_flags(message: str, file: str | None = None) -> str:
    """Rewrite a message of the library, so that ``dayfirst=True`` becomes ``--dayfirst``.

    If it is about one ``file`` of several, the flags are those that apply to that file alone.
    """
    for call, flags in _CALLS.items():
        message = re.sub(call, flags, message)
    scope = "" if file is None else f"--for {shlex.quote(file)} "
    return _KEYWORD.sub(lambda found: scope + _flags(found), message)


def _flags(keyword: re.Match[str]) -> str:
    if keyword[0] in _SWITCHES:
        return _SWITCHES[keyword[0]]
    flag = "--" + keyword[1].replace("_", "-")
    if keyword[2] is None:
        return flag
    try:
        values = _words(ast.literal_eval(keyword[2])) or [""]
    except (SyntaxError, ValueError):  # part of a cell or a name, and no advice of ours
        return keyword[0]
    # On its own, a value such as -x would be taken for another flag.
    return " ".join(
        flag + ("=" if re.match(r"-(?![\d.]+$).", each) else " ") + shlex.quote(each)
        for each in values
    )


def _words(value: object) -> list[str]:
    """Spell a value as the arguments of a repeated flag."""
    if isinstance(value, dict):
        return [f"{name}={word}" for name, each in value.items() for word in _words(each)]
    return (
        [word for each in value for word in _words(each)]
        if isinstance(value, list)
        else [str(value)]
    )


def describe(error: Exception) -> str:
    """What went wrong, for someone who does not see the Python behind the command."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return with_flags(str(error)) or "The computer ran out of memory."


def say(kind: str, message: str) -> None:
    """Write one line on the error stream."""
    # patsy underlines the fault in a formula, which means nothing once the lines are joined.
    message = re.sub(r"\n *(.*)\n *\^+$", r" in: \1", message)
    line = " ".join(part.strip() for part in message.splitlines())
    print(f"sre: {kind}: {line}", file=sys.stderr)


@contextmanager
def plain_warnings(file: str | None = None) -> Iterator[None]:
    """Show each warning once, without a line of source; ``file`` is as in `with_flags`."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say("warning", with_flags(str(message), file))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


@contextmanager
def escaped_output() -> Iterator[None]:
    """Within the block, print letters that the terminal cannot show as escapes."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    before = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=before)  # which also flushes, so that a closed pipe is noticed


@contextmanager
def on_interrupt(action: signal.Handlers) -> Iterator[None]:
    """Within the block, Ctrl-C ends the process (``SIG_DFL``) or is ignored (``SIG_IGN``)."""
    before = signal.getsignal(signal.SIGINT)
    # A shell's background job ignores Ctrl-C, and has to go on doing so.
    if before is signal.SIG_IGN or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, action)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
