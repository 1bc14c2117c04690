"""The look that every figure shares. Nothing here touches pyplot or opens a window."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from seizurelab.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#F0E442")
GREY = "#8C8C8C"

_SETTINGS: Any = {
    # Labels come from users' files, and a pair of dollar signs in one is not a formula.
    "text.parse_math": False,
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "savefig.dpi": 130,
    "svg.hashsalt": "seizurelab",
}
# Dates and version numbers would make DVC see a change in an identical figure.
_NO_METADATA = {".png": {"Software": None}, ".svg": {"Date": None, "Creator": None}}


def colour(index: int) -> str:
    """The palette's colour, starting again after the last."""
    return COLOURS[index % len(COLOURS)]


def figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6, 4), **subplots: Any
) -> tuple["Figure", Any]:
    """A figure of `size` inches and its axes, as from `matplotlib.pyplot.subplots`.

    A width of about six inches stays legible on a phone.
    """
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(_SETTINGS)
    matplotlib.rcParams["axes.prop_cycle"] = cycler(color=COLOURS)
    canvas = Figure(figsize=size, layout="constrained")
    return canvas, canvas.subplots(rows, columns, **subplots)


def _plain_ticks(axis: Any) -> None:
    """Log axes label their ticks with formulas, which would show here as raw source."""
    from matplotlib.ticker import LogFormatter

    class Plain(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return f"{x:g}" if super().__call__(x, pos) else ""

    axis.set_major_formatter(Plain())
    axis.set_minor_formatter(Plain(labelOnlyBase=False))


def save(figure: "Figure", path: Path) -> None:
    """Write a PNG or an SVG atomically; the same figure gives the same bytes."""
    from matplotlib.ticker import LogFormatterMathtext

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                _plain_ticks(axis)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, metadata=_NO_METADATA[path.suffix])
