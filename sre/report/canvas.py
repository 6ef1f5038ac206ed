"""What every plot shares: the optional imports, the axes, colours and safe labels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sre.report.formats import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, SKY, GREY = "#0072B2", "#D55E00", "#56B4E9", "#777777"
PALETTE = (BLUE, "#E69F00", "#009E73", "#CC79A7", SKY, VERMILION, "#F0E442", "#000000")
# Red below zero and blue above, as negative and positive are everywhere else.
DIVERGING = "RdBu"
# Sizes of labels in points: the smallest that is legible in print, and the size if there is room.
SMALLEST_FONT, USUAL_FONT = 6.0, 9.0


def require(module: str) -> ModuleType:
    """Import a module of the ``plot`` extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is part of sre's optional 'plot' extra. "
            "Install it with: pip install matplotlib networkx"
        ) from error


def figure_and_axes(ax: "Axes | None", size: tuple[float, float]) -> tuple["Figure", "Axes"]:
    """The caller's axes and their figure, or new ones of ``size`` inches."""
    if ax is None:
        return require("matplotlib.pyplot").subplots(figsize=size, layout="constrained")
    if not isinstance(ax, require("matplotlib.axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    # ax.figure may be a subfigure, whose .figure is the top-level one.
    whole: Any = ax.figure.figure
    return whole, ax


def plain(name: Any, most: int = 40) -> str:
    """A name as matplotlib should show it: no mathematics, and its middle cut if it is too long."""
    text = label(name)
    if len(text) > most:
        text = text[: most - most // 2 - 1] + "…" + text[-(most // 2) :]
    return text.replace("$", r"\$")


def distinct(names: Iterable[Any], most: int = 40) -> list[str]:
    """Each name as `plain` gives it, but whole where two different ones would read the same."""
    texts = [label(name) for name in names]
    counts = Counter(plain(text, most) for text in set(texts))
    return [plain(text, most if counts[plain(text, most)] == 1 else len(text)) for text in texts]


def points(ax: "Axes") -> tuple[float, float]:
    """The width and height of the axes, in points."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def label_ticks(ax: "Axes", x: Sequence[str] = (), y: Sequence[str] = ()) -> None:
    """Put names at 0, 1, ... along the axes; only every k-th if they would overlap."""
    # Two passes: the labels shrink the axes, and the font must fit the axes that are left.
    for settled in (False, True):
        for axis, names, length in zip((ax.xaxis, ax.yaxis), (x, y), points(ax), strict=True):
            if not names:
                continue
            room = length / len(names)
            font = min(max(0.85 * room, SMALLEST_FONT), USUAL_FONT)
            step = int(1.1 * font / room) + 1
            level = axis is ax.yaxis or 0.7 * font * max(map(len, names)) < room
            places = range(0, len(names), step)
            axis.set_ticks(places, names[::step], fontsize=font, rotation=0 if level else 90)
        whole: Any = ax.figure.figure
        if not settled and whole.get_layout_engine() is not None:
            whole.get_layout_engine().execute(whole)
