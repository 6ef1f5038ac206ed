"""The files of ``--out``: made in memory first, so that a failure leaves none half written."""

import io
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from sre.cli import console
from sre.exceptions import listing
from sre.report.markup import csv_field
from sre.report.summary import Summary

NAMES = (
    "coefficients.csv",
    "summary.html",
    "summary.tex",
    "intervals.png",
    "heatmap.png",
    "network.csv",
    "network.png",
    "network_groups.csv",
    "network_groups.png",
    "journal_table.tex",
    "journal_table.html",
    "journal_table.csv",
)


def check_folder(
    flag: str, folder: Path, names: Iterable[str], force: bool, inputs: Iterable[Path]
) -> None:
    """Refuse a folder that cannot be written, or whose files ``names`` would be lost unasked."""
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise ValueError(f"{flag} needs a folder, but {nearest} is not one.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"{flag} cannot write in {nearest}: {error.strerror}.") from None
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    protected = {os.path.realpath(path) for path in inputs}
    for path in taken:
        if path.is_dir() or os.path.realpath(path) in protected:
            kind = "a folder" if path.is_dir() else "one of the data files"
            raise ValueError(f"{path} is {kind}, and would be replaced. Choose another {flag}.")
    if taken and not force:
        raise ValueError(
            f"{folder} already holds {listing(path.name for path in taken)}. Choose another "
            f"{flag}, or pass --force to replace the results."
        )


def save(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put ``files`` in place of any earlier results, so that two fits are never mixed."""
    with console.on_interrupt(signal.SIG_IGN):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sre-", dir=folder) as staging:
            for name, content in files.items():
                Path(staging, name).write_bytes(content)
            for name in NAMES:
                if name in files:
                    Path(staging, name).replace(folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> bytes:
    """One header row and unrounded numbers. Decisions are 0 and 1, as R and Stata lack ``True``."""
    numbers = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    return numbers.map(csv_field).to_csv(index=False, lineterminator="\n").encode()


def as_page(summary: Summary) -> bytes:
    """The summary as a whole HTML page, which tells a browser its encoding."""
    head = f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{escape(summary.title)}</title>\n'
    return f"{head}{summary.as_html()}\n".encode()


def draw(plots: Mapping[str, Callable[[], Any]]) -> dict[str, bytes]:
    """Each plot as PNG. Without matplotlib there are none, and a warning says so."""
    # A program that calls the command and plots for itself keeps its backend.
    ours = "matplotlib.pyplot" not in sys.modules
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        console.say(
            "warning",
            "No plots were drawn, as sre's 'plot' extra is not installed. Get it with: "
            "pip install matplotlib networkx",
        )
        return {}
    if ours:
        plt.switch_backend("agg")
    images = {}
    for name, plot in plots.items():
        with plt.ioff():
            figure, image = plot(), io.BytesIO()
        figure.savefig(image, format="png", dpi=150)
        plt.close(figure)
        images[name] = image.getvalue()
    return images
