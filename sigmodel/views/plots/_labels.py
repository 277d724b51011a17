"""Names written beside points, each nearer its own than any other, or tied to it by a line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from sigmodel._common.arrays import Floats
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._settings import drawing

LONGEST = 18  # characters
# Where a name may stand, best first: to the left (-1) or right, and how many half lines up.
CORNERS = ((-1, 1.5), (1, -1.5), (1, 1.5), (-1, -1.5), (-1, 0.0), (1, 0.0))
AFTER = ((1, 0.0), (1, -0.7), (1, 0.7), (1, -1.4), (1, 1.4))
_CLEAR = 5.0  # points between a mark and its name
_MARK = 4.0  # points: the radius of a mark
_MARGIN = 4.0  # points by which a name without a line is nearer its own mark than any other
# Where a name may stand at the end of a line, nearest first: points to the side, and up.
_AFAR = sorted(
    (
        (side * x, up * y)
        for side in (-1, 1)
        for up in (1, -1)
        for x in (8, 18, 30)
        for y in (4, 14, 24, 36)
    ),
    key=lambda offset: np.hypot(*offset),
)


@dataclass(frozen=True)
class Label:
    """A user's text for the point (x, y)."""

    x: float
    y: float
    text: str
    colour: str = style.INK
    places: Sequence[tuple[int, float]] = CORNERS


def write_labels(
    ax: Axes, labels: Sequence[Label], marks: Iterable[tuple[float, float]] = ()
) -> list[Label]:
    """Write labels in order, clear of each other and of marks. Return those that had no room."""
    _settle_layout(ax)
    size = np.array(style.size_in_points(ax))
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    points = [*((label.x, label.y) for label in labels), *marks]
    spots = (np.reshape(points, (-1, 2)) - low) / (high - low) * size
    taken, unwritten = [(spot - _MARK, spot + _MARK) for spot in spots], []
    for spot, label in zip(spots, labels, strict=False):
        length = len(style.shortened(label.text, LONGEST))
        half = np.array([style.GLYPH * length, 1.1]) * style.SMALL / 2
        near = [(side * _CLEAR, lift * half[1]) for side, lift in label.places]
        apart = np.hypot(*(spots - spot).T)
        # A mark under this one is no rival, unless it has a name of its own.
        named = np.arange(len(spots)) < len(labels)
        rivals = spots[(apart > _MARK) | (named & (apart > 0))]
        for offset in (*near, *_AFAR):
            middle = spot + offset + (np.sign(offset[0]) * half[0], 0)
            start, end = middle - half, middle + half
            inside = start[0] >= 0 and start[1] >= 0 and (end <= size + half[1]).all()
            if not inside or any((start < b).all() and (a < end).all() for a, b in taken):
                continue
            tied = offset not in near
            own = _distances(spot[None], start, end)[0]
            if tied or (_distances(rivals, start, end) > own + _MARGIN).all():
                line = spot + np.linspace(0, 1, 16)[1:, None] * offset if tied else ()
                others = [box for k, box in enumerate(taken) if k >= len(spots) or apart[k] > _MARK]
                if any(((a < p) & (p < b)).all() for p in line for a, b in others):
                    continue
                taken += [(start, end), *((point - 1, point + 1) for point in line[3::2])]
                _write(ax, label, offset, tied=tied)
                break
        else:
            unwritten.append(label)
    return unwritten


def _settle_layout(ax: Axes) -> None:
    """Give the axes their final size, on which the distances between marks depend."""
    figure = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        with drawing(figure):
            engine.execute(figure)


def _distances(spots: Floats, start: Floats, end: Floats) -> Floats:
    return np.asarray(np.hypot(*(np.clip(spots, start, end) - spots).T))


def _write(ax: Axes, label: Label, offset: tuple[float, float], *, tied: bool) -> None:
    line = {"arrowstyle": "-", "color": label.colour, "lw": 0.7, "shrinkA": 0, "shrinkB": 3}
    ax.annotate(
        style.plain(label.text, LONGEST),
        (label.x, label.y),
        offset,
        textcoords="offset points",
        ha="left" if offset[0] > 0 else "right",
        va="center",
        fontsize=style.SMALL,
        color=style.blended(label.colour, style.INK, 0.25),
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0},
        arrowprops=line | {"relpos": (float(offset[0] < 0), 0.5)} if tied else None,
        zorder=3,
    ).set_in_layout(False)


def width_share(ax: Axes, names: Iterable[str]) -> float:
    """Return how much of the axes' width the longest name takes as a label."""
    longest = max((len(style.shortened(name, LONGEST)) for name in names), default=0)
    return (style.GLYPH * style.SMALL * longest + _CLEAR) / style.size_in_points(ax)[0]
