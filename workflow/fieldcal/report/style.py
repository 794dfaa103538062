"""The look that all figures share. Matplotlib is slow to import, so it waits to be needed."""

from __future__ import annotations

import io
import math
import re
import string
import textwrap
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from fieldcal.common.arrays import Array
from fieldcal.common.wording import pretty_units, with_units
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

WIDTH = 7.2  # inches: a journal's full page
DPI = 170
TICK_GAP = 4  # pixels
NOTE_LINE = 0.13  # inches
MOST_PARAMETERS = 6
# On a linear axis, values that are this many times smaller than the largest merge with zero.
MOST_LINEAR = 50
COLUMNS = 3
# Okabe and Ito's colours, each with a dash pattern of its own.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
GREY = "0.45"
# The lines of the aggregations in Figure 6 of Chang et al. (2014), and of the priors in Figure 5.
RED = "#CC2211"
AGGREGATIONS: dict[str, dict[str, Any]] = {
    "1d": {"color": "black", "linestyle": "-"},
    "2d": {"color": RED, "linestyle": "--"},
    "3d": {"color": BLUE, "linestyle": ":", "linewidth": 2.0},
}
_PRIOR_COLOURS = (RED, BLUE, "black", GREEN, ORANGE, PURPLE)
_LINES = [
    (VERMILION, "-"),
    (ORANGE, "--"),
    (BLUE, "-."),
    ("black", ":"),
    (GREEN, "-"),
    (PURPLE, "--"),
    (SKY, "-."),
]


def line(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of the line with some number."""
    colour, dashes = _LINES[index % len(_LINES)]
    return {"color": colour, "linestyle": dashes}


def prior_line(index: int) -> dict[str, Any]:
    """Return a prior's line: solid red, dashed red, solid blue, dashed blue, and so on."""
    colour = _PRIOR_COLOURS[index // 2 % len(_PRIOR_COLOURS)]
    return {"color": colour, "linestyle": "--" if index % 2 else "-"}


def aggregation_line(level: str, levels: Collection[str]) -> dict[str, Any]:
    """Return an aggregation's line. That of a study's only aggregation is solid."""
    return AGGREGATIONS[level] if len(levels) > 1 else {"color": AGGREGATIONS[level]["color"]}


def journal() -> AbstractContextManager[None]:
    """Return a context in which Matplotlib draws in the common style."""
    import matplotlib as mpl

    settings: dict[Any, Any] = {
        "font.size": 8,
        "axes.titlesize": 8.5,
        "axes.titlelocation": "left",
        # Otherwise each title is placed by measuring every tick label, at every drawing.
        "axes.titley": 1.0,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "figure.constrained_layout.h_pad": 0.06,
        "figure.constrained_layout.w_pad": 0.07,
        "legend.frameon": False,
        "legend.handlelength": 2.6,
        "lines.linewidth": 1.4,
        "pdf.fonttype": 42,
    }
    return mpl.rc_context(settings)


def new(height: float, width: float = WIDTH) -> Figure:
    """Return an empty figure of a size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def note(text: str) -> Figure:
    """Return a figure that only says why it shows nothing."""
    figure = new(1.2)
    axes = figure.subplots()
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    return figure


def plain(text: str) -> str:
    """Users' text, which Matplotlib must not take for mathematics, nor leave out of a legend."""
    escaped = text.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if text.startswith("_") else escaped


def symbol(name: str) -> str:
    """K_bg with a subscript; any other name as it is."""
    match = re.fullmatch(r"([A-Za-z])_([a-z0-9]{1,4})", name)
    return rf"${match[1]}_\mathrm{{{match[2]}}}$" if match else plain(name)


def label(parameter: Parameter) -> str:
    """Return a parameter's symbol with its units."""
    return with_units(symbol(parameter.name), plain(parameter.units))


def only_some(count: int, most: int = MOST_PARAMETERS, which: str = "most narrowed") -> str:
    """Return a caption's sentence on which of so many parameters are drawn, if not all are."""
    return f" Of the {count} parameters, the {most} {which} are shown." if count > most else ""


def log_scale_if_wide(axes: Axes, directions: str, values: Array) -> bool:
    """Make the axis x, y or both logarithmic if some values span decades, and say if they do."""
    if not 0 < MOST_LINEAR * values.min() < values.max():
        return False
    for direction in directions:
        axes.set(**{f"{direction}scale": "log"})
        log_ticks(axes.xaxis if direction == "x" else axes.yaxis)
    return True


def log_ticks(axis: Axis) -> None:
    """Give a logarithmic axis a few plain labels within its present limits."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    low, high = axis.get_view_interval()
    ratio = high / low
    marks = [1.0, 2.0, 5.0]
    if ratio > 15:
        marks = [1.0, 3.0] if ratio <= 30 else [1.0]
    axis.set_major_locator(LogLocator(subs=marks, numticks=5) if ratio > 4 else MaxNLocator(3))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def parameter_axis(axes: Axes, parameter: Parameter) -> None:
    """Label the x axis as a parameter's, in logarithms if its prior is so."""
    axes.set_xlabel(label(parameter))
    if parameter.prior == "log_uniform":
        axes.set_xscale("log")
        log_ticks(axes.xaxis)


def parameter_axes(axes: Axes, across: Parameter, up: Parameter) -> None:
    """Label both axes as parameters', with few ticks."""
    from matplotlib.ticker import MaxNLocator

    parameter_axis(axes, across)
    if across.prior != "log_uniform":
        few_ticks(axes, 3, whole=across.integer)
    axes.set_ylabel(label(up))
    if up.prior == "log_uniform":
        axes.set_yscale("log")
        log_ticks(axes.yaxis)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=up.integer))


def density_label(units: str, logarithmic: bool = False) -> str:
    """Return the label of a probability density's axis."""
    if logarithmic:
        return "Density (per decade)"
    return f"Density (per {plain(pretty_units(units))})" if pretty_units(units) else "Density"


def letter_panels(panels: Iterable[Axes]) -> None:
    """Put (a), (b) and so on before the titles of some panels, unless there is only one."""
    panels = list(panels)
    if len(panels) > 1:
        for letter, axes in zip(string.ascii_lowercase, panels, strict=False):
            axes.set_title(f"({letter}) {axes.get_title('left')}")


def legend_below(figure: Figure, axes: Axes, columns: int = 4) -> None:
    """Put one panel's legend below the whole figure."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def note_above_legend(figure: Figure, text: str) -> None:
    """Write a remark above a figure's legend, so that the remark goes wherever the figure does."""
    lines = textwrap.wrap(text, int(16 * figure.get_figwidth()))
    figure.set_figheight(figure.get_figheight() + NOTE_LINE * len(lines))
    figure.legends[0].set_title(plain("\n".join(lines)))
    figure.legends[0].get_title().set_fontsize(7.5)


def add_title(figure: Figure, title: str) -> None:
    """Give a figure a title, wrapped to its width."""
    lines = textwrap.wrap(title, int(14 * figure.get_figwidth()))
    figure.suptitle(plain("\n".join(lines)), fontsize=9.5)


def ticks_collide(axes: Axes) -> bool:
    """Return whether any upright labels of a panel's x axis touch, as it is now laid out."""
    low, high = sorted(axes.get_xlim())
    shown = [x for x in axes.get_xticklabels() if low <= x.get_position()[0] <= high]
    boxes = [x.get_window_extent() for x in shown if x.get_text() and not x.get_rotation()]
    boxes.sort(key=lambda box: box.x0)
    return any(right.x0 - left.x1 < TICK_GAP for left, right in pairwise(boxes))


def settle_layout(figure: Figure) -> None:
    """Work out the layout, and slant the ticks' labels where they would collide.

    Saving would work it out for each format, with a drawing of its own.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    FigureCanvasAgg(figure)
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        if crowded := [axes for axes in figure.axes if ticks_collide(axes)]:
            for axes in crowded:
                axes.tick_params(axis="x", labelrotation=45)
            engine.execute(figure)
    figure.set_layout_engine(None)


def rendered(figure: Figure, ending: str, caption: str) -> bytes:
    """The figure as a png or a pdf file."""
    options: dict[str, Any] = {"metadata": {"CreationDate": None, "Subject": caption}}
    if ending == "png":
        options = {"metadata": {"Description": caption}, "pil_kwargs": {"compress_level": 3}}
    with io.BytesIO() as file:
        figure.savefig(file, format=ending, dpi=DPI, **options)
        return file.getvalue()


def panel_grid(count: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many panels of some height, in rows of up to three."""
    rows, columns = math.ceil(count / COLUMNS), min(count, COLUMNS)
    figure = new(0.9 + height * rows, WIDTH if count > 1 else 5.0)
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def few_ticks(axes: Axes, count: int = 10, whole: bool = False) -> None:
    """Keep the x axis to about so many ticks, at `whole` numbers if asked."""
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(count, integer=whole))
