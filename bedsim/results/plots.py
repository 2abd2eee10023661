"""What all of bedsim's figures share: making, titling and saving them, and placing legends."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from bedsim.errors import InputError
from bedsim.model.inputs.parameters import number
from bedsim.results.text import literal
from bedsim.support.disk.files import PathLike, staged_file

FigureMaker = Callable[[float, float], Figure]
ALERT = "firebrick"
"""The colour of whatever says that a picture is not to be taken at face value."""
_CAPTION_CHARACTERS_PER_INCH = 14
"""At the usual font size of 10 points."""
_PRINT_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
}
"""Journals ask for lettering of at least 7 points, which is what a "small" legend then has."""
_PRINTED_PANEL = (3.2, 2.5)
"""The least width of a panel in print, and its height, in inches."""
_PRINTED_LINE = 0.13
"""The height of a line of text, in inches."""
_PRINTED_WIDTHS = (0.06, 1.0)
"""The narrowest and the widest figure, in m."""
_INCH = 0.0254
_SCREEN_WIDTH = 5.0
"""In inches. A narrower figure is for a column of print, and is saved with finer pixels."""
_LEGEND_STYLE: dict[str, Any] = {"fontsize": "small", "columnspacing": 1, "handlelength": 1.6}
_LEGEND_SLACK = 1.15
"""A legend is placed before the layout is settled, so it is allowed this much more room."""
_LEGEND_PLACES = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower left": (0, 0),
    "lower right": (1, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "lower center": (0.5, 0),
    "upper center": (0.5, 1),
}


class _ShownOnce(Figure):
    """A notebook shows a cell's last value, and then every figure that pyplot still holds."""

    def _repr_html_(self) -> str | None:
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()


def new_figure(width: float, height: float) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def file_figure(width: float, height: float) -> Figure:
    """One that is only saved, so pyplot does not hold or show it."""
    return Figure(figsize=(width, height), layout="constrained")


def width_in_inches(width: float | str | None, ax: Any = None) -> float | None:
    """The width at which a figure will be printed, given in m or with its unit."""
    if width is None:
        return None
    if ax is not None:
        raise InputError("Your own axes have their width. Leave out width, or leave out ax.")
    metres = number("width", width, "positive", "m")
    if not _PRINTED_WIDTHS[0] <= metres <= _PRINTED_WIDTHS[1]:
        raise InputError(
            f"A figure's width must be from {1e3 * _PRINTED_WIDTHS[0]:g} mm to "
            f'{_PRINTED_WIDTHS[1]:g} m, not {metres:g} m. Give its unit, as in "85 mm".'
        )
    return metres / _INCH


def lettering(inches: float | None) -> AbstractContextManager[None]:
    """Make and draw a figure inside this. One of a given width gets lettering for print."""
    return matplotlib.rc_context(_PRINT_STYLE) if inches else nullcontext()


def printed_axes(make: FigureMaker, inches: float, count: int) -> list[Axes]:
    """Axes on a figure of that width, with as many side by side as stay legible."""
    across = min(max(int(inches // _PRINTED_PANEL[0]), 1), count)
    down = -(-count // across)
    figure = make(inches, down * _PRINTED_PANEL[1])
    axes = [figure.add_subplot(down, across, index + 1) for index in range(count)]
    for ax in axes:
        ax.set(xlabel="x", ylabel="y")  # They keep room for the labels to come.
        ax.tick_params(labelsize=_PRINT_STYLE["font.size"])  # Ticks are made later, when drawn.
    return axes


def save_figure(figure: Figure, path: PathLike) -> None:
    with staged_file(path) as scratch:
        check_picture_name(scratch.name)
        is_for_print = figure.get_figwidth() < _SCREEN_WIDTH
        figure.savefig(scratch, dpi=300 if is_for_print else 130, format=scratch.suffix[1:].lower())


def check_picture_name(name: str) -> None:
    if name.rpartition(".")[2].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot tell the picture format of {name}. End it in .png, .svg or .pdf.")


def add_heading(
    figure: Any, title: str, caption: str = "", marks: Sequence[str] = (), for_print: bool = False
) -> None:
    """A title with any `marks` of doubt above the panels, and the conditions below them.

    A figure `for_print` grows to hold them, and is laid out so that legends know their room.
    """
    density = _CAPTION_CHARACTERS_PER_INCH * 10 / matplotlib.rcParams["font.size"]
    width = int(figure.get_figwidth() * density)
    heading = f"{title}: {'; '.join(marks)}" if marks else title
    style = {"color": ALERT} if marks else {}
    if heading:
        figure.suptitle(literal(textwrap.fill(heading, 2 * width // 3)), **style)
    if caption:
        whole_items = re.sub(r"(?<![,.]) ", "\N{NO-BREAK SPACE}", caption)
        text = textwrap.fill(whole_items, width, break_on_hyphens=False)
        text = text.replace("\N{NO-BREAK SPACE}", " ")
        figure.supxlabel(literal(text), fontsize="small", color="0.25")
    if for_print:
        lines = sum(each.get_text().count("\n") + 1 for each in figure.texts)
        figure.set_figheight(figure.get_figheight() + _PRINTED_LINE * lines)
        figure.get_layout_engine().execute(figure)


def add_marks(ax: Axes, marks: Sequence[str]) -> None:
    """Marks of doubt on the user's own axes, whose titles are theirs."""
    if marks:
        box = {"facecolor": "white", "edgecolor": ALERT, "alpha": 0.85}
        ax.text(
            0.5,
            0.5,
            "\n".join(marks),
            transform=ax.transAxes,
            ha="center",
            va="center",
            color=ALERT,
            fontsize="small",
            bbox=box,
        )


def own_axes(ax: Any, count: int) -> list[Axes]:
    """The axes that the user gave, if they are as many as the plot needs."""
    if len(axes := list(np.ravel(ax))) != count:
        raise InputError(
            f"This plot needs {count} axes, not {len(axes)}. Give that many, or choose one kind."
        )
    return axes


def without_offset(ax: Axes) -> None:
    """Write whole values on the vertical axis, however little they differ."""
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)


def add_legend(ax: Axes, extra: Iterable[Any] = (), ncols: int = 1) -> None:
    """A legend that covers no data. If there is no room for it, the vertical axis is extended."""
    handles = [*ax.get_legend_handles_labels()[0], *extra]
    if not handles:
        return

    def drawn(columns: int, place: Any = "upper right") -> np.ndarray:
        """Draw it, and give its width and height as fractions of the axes."""
        legend = ax.legend(handles=handles, loc=place, ncols=columns, **_LEGEND_STYLE)
        legend.set_in_layout(False)
        return _LEGEND_SLACK * np.divide(legend.get_window_extent().size, ax.bbox.size) + 0.03

    points, (low, high) = _drawn_points(ax), ax.get_ylim()
    choices: list[tuple[float, int, str]] = []
    for columns in range(ncols, max(len(handles), ncols) + 1):
        size = drawn(columns)
        if choices and size[0] > 1:
            break
        for place, anchor in _LEGEND_PLACES.items():
            corner = np.array(anchor) * (1 - size)
            covered = points[((points >= corner) & (points <= corner + size)).all(axis=1), 1]
            if not covered.size:
                drawn(columns, place)
                return
            reach = covered.max() if anchor[1] else 1 - covered.min()
            stretch = reach / max(1 - size[1], 0.3)
            goes_negative = not anchor[1] and high - stretch * (high - low) < 0 <= ax.dataLim.y0
            if anchor[1] != 0.5 and not goes_negative:
                choices.append((stretch, columns, place))
    stretch, columns, place = min(choices)
    drawn(columns, place)
    ends = (0, stretch) if _LEGEND_PLACES[place][1] else (1 - stretch, 1)
    to_data = ax.transAxes + ax.transData.inverted()
    ax.set_ylim(*to_data.transform([(0, end) for end in ends])[:, 1])


def _drawn_points(ax: Axes) -> np.ndarray:
    """Points along all that is drawn, as fractions of the axes. Guide lines do not count."""
    ax.get_xlim(), ax.get_ylim()  # Reading the limits makes Matplotlib scale them to the data.
    lines = [line for line in ax.lines if line.get_transform() is ax.transData]
    paths = [(np.asarray(line.get_xydata()), line.get_linestyle() != "None") for line in lines]
    paths += [(patch.get_xy(), True) for patch in ax.patches if isinstance(patch, Polygon)]
    for drawn in ax.collections:
        if isinstance(drawn, LineCollection | PolyCollection):  # Error bars, and bands.
            paths += [(np.asarray(outline.vertices), True) for outline in drawn.get_paths()]
    to_axes, found = ax.transData + ax.transAxes.inverted(), [np.empty((0, 2))]
    for path, is_joined in paths:
        points = to_axes.transform(np.reshape(path, (-1, 2)))
        found.append(points)
        if is_joined:
            shares = np.linspace(0, 1, 2 + 200 // max(len(points), 1))[:, None, None]
            found.append((points[:-1] + shares * np.diff(points, axis=0)).reshape(-1, 2))
    return np.concatenate(found)
