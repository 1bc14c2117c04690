"""Figures with fixed margins. Automatic layout draws everything twice, and we draw many."""

from typing import TYPE_CHECKING, Any

from seizurelab.reports import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 5.0
_TITLE_LINE = 0.22
_CAVEAT_INK = "#7A5200"


def canvas(
    heading: list[str],
    height: float,
    left: float = 0.75,
    bottom: float = 0.6,
    above: float = 0.05,
    **subplots: Any,
) -> tuple["Figure", Any]:
    """Axes `height` inches tall, with margins in inches, under a title and its caveats."""
    top = above + _TITLE_LINE * len(heading) + 0.16
    total = top + height + bottom
    margins = {
        "left": left / WIDTH,
        "right": 1 - 0.2 / WIDTH,
        "bottom": bottom / total,
        "top": 1 - top / total,
        **subplots.pop("gridspec_kw", {}),
    }
    figure, axes = style.figure(size=(WIDTH, total), gridspec_kw=margins, **subplots)
    figure.set_layout_engine(None)
    for line, text in enumerate(heading):
        look = {"color": _CAVEAT_INK, "size": 10} if line else {"weight": "bold"}
        figure.text(0.5, 1 - _TITLE_LINE * (line + 1) / total, text, ha="center", **look)
    return figure, axes


def text_inches(labels: list[str]) -> float:
    """About the width of the longest label."""
    return 0.1 * max(map(len, labels), default=0)
