"""What all plots share: colours, axes, legends, and users' names as plain text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation, Transform

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel._common.summary import printable
from sigmodel.views.plots._settings import DRAWING

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW)
# By an item's place in the table: the palette without its faint yellow, and then darker hues.
ITEM_COLOURS = (
    *(BLUE, RED, GREEN, PINK, ORANGE, SKY, "#332288", "#882255", "#999933", "#117733"),
    *("#AA4499", "#8C564B", "#44AA99", "#EE6677", "#445566"),
)
INK, GREY, PALE, GRID = "#222222", "#6B6B6B", "#B8B8B8", "#E8E8E8"

WIDTH, HEIGHT = 7.0, 4.2  # inches
SMALL = 9.0  # points
GLYPH = 0.6  # a character's mean width over the font size


class SideBySide(tuple[Artist, ...]):
    """Handles that share one entry of a legend."""

    __slots__ = ()


def item_colours(count: int) -> Sequence[str]:
    """Return each item's colour, the same in every plot; none if they are too many to tell."""
    return ITEM_COLOURS[:count] if count <= len(ITEM_COLOURS) else ()


def blended(colour: str, other: str, share: float) -> str:
    """Mix a share of another colour in: white for a fill to write on, or ink for text."""
    red, green, blue = (1 - share) * np.array(to_rgb(colour)) + share * np.array(to_rgb(other))
    return to_hex((red, green, blue))


def axes(ax: Axes | None, height: float = HEIGHT) -> Axes:
    """Return ``ax``, or a new figure's, with a light frame. No global setting is changed."""
    if ax is None:
        import matplotlib.pyplot as plt

        with DRAWING:
            ax = plt.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(PALE)
    ax.tick_params(color=PALE, labelsize=SMALL)
    ax.set_axisbelow(True)
    return ax


def quantity(axis: Axis, label: str, *, grid: bool = True, whole: bool = False) -> None:
    """Label an axis of numbers, and write its millions as 1.5M."""
    axis.set_label_text(label)
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda tick, _: _tick(axis, tick)))
    if grid:
        axis.grid(color=GRID, linewidth=0.8)


def categories(ax: Axes, names: Sequence[str], places: Floats | None = None) -> None:
    """Put names down the y axis, the first on top."""
    labels = [plain(name, max(12, fits(ax) // 3)) for name in names]
    ax.set_yticks(np.arange(len(names)) if places is None else places, labels)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def mark_items(ax: Axes, count: int, shown: Iterable[int]) -> None:
    """Put each item's colour beside its name, where the plot's own colours mean something else."""
    if colours := item_colours(count):
        ax.tick_params(axis="y", pad=12)
        place = ax.get_yaxis_transform() + ScaledTranslation(-6 / 72, 0, ax.figure.dpi_scale_trans)
        for row, item in enumerate(shown):
            dot = Line2D([0], [row], marker="o", ms=5, color=colours[item], transform=place)
            ax.add_artist(dot).set(clip_on=False, in_layout=False)


def short(number: float, digits: int = 3) -> str:
    """Write a number in few characters."""
    number = float(f"{number:.{digits}g}") + 0
    for least, unit, suffix in (
        (1e12, 1e12, "T"),
        (1e9, 1e9, "B"),
        (1e6, 1e6, "M"),
        (1e4, 1e3, "k"),
    ):
        if least <= abs(number) < 1e15:
            return f"{number / unit:.{max(digits, 3)}g}{suffix}".replace("-", "−")
    return f"{number:.{max(digits, 4)}g}".replace("-", "−")


def shortened(name: str, limit: int) -> str:
    """Cut the middle out of a long name, since names often differ only at the end."""
    name = printable(name)
    tail = (limit - 1) // 3
    return name if len(name) <= limit else f"{name[: limit - 1 - tail]}…{name[len(name) - tail :]}"


def plain(name: str, limit: int = 24) -> str:
    """Shorten a user's text, and keep Matplotlib from reading it as mathematics."""
    return _literal(shortened(name, limit))


def title(ax: Axes, text: str, left_out: Iterable[str] = ()) -> None:
    """Set a title, wrapped to the width of the axes, and under it what the plot leaves out."""
    width = int(0.8 * fits(ax, 11))
    lines = textwrap.fill(printable(text), width, max_lines=3, placeholder=" …")
    if omissions := "; ".join(filter(None, left_out)):
        lines += "\n" + textwrap.fill(f"Not shown: {omissions}", width)
    ax.set_title(_literal(lines), loc="left", fontsize=11)


def some(count: int, total: int, what: str) -> str:
    """Count an omission for `title`, as in ``3 of 40 runs``. None gives no text."""
    return f"{count:,} of {total:,} {what}" if count else ""


def fits(ax: Axes, size: float = SMALL) -> int:
    """Return about how many characters fit across the axes and its margins."""
    return max(int(1.25 * size_in_points(ax)[0] / (GLYPH * size)), 20)


def legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Put a legend under the axes, where it hides nothing, in as many columns as fit."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    widths = np.array([len(label) + 6 for label in labels])  # with the handle and the spacing
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= 0.95 * fits(ax):
            break
    box = ax.legend(
        handles,
        ["-"] * len(labels),  # Matplotlib would drop a name that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=shifted(ax, ax.transAxes, -34),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        columnspacing=1.5,
        borderaxespad=0,
        handler_map={SideBySide: HandlerTuple(ndivide=None, pad=0)},
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def shifted(ax: Axes, transform: Transform, points: float) -> Transform:
    """Move a transform up by a distance on the page."""
    return transform + ScaledTranslation(0, points / 72, ax.figure.dpi_scale_trans)


def labelled(artists: Iterable[Artist]) -> list[tuple[Artist, str]]:
    """Pair artists with their own labels, for `legend`."""
    return [(artist, str(artist.get_label())) for artist in artists]


def evenly(count: int, most: int) -> Ints:
    """Return at most ``most`` positions, spread evenly over ``range(count)``."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def expect(function: str, given: object, kind: type | tuple[type, ...], what: str) -> None:
    """Refuse an argument of the wrong type."""
    if not isinstance(given, kind):
        raise InputError(f"plots.{function} draws {what}, not {type(given).__name__}.")


def _tick(axis: Axis, tick: float) -> str:
    in_thousands = 1e3 <= abs(tick) < 1e4 <= np.abs(axis.get_view_interval()).max()
    return f"{short(tick / 1e3, 7)}k" if in_thousands else short(tick, 7)


def _literal(text: str) -> str:
    text = text.replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")  # no SVG may hold these
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and height of the axes as they stand."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale
