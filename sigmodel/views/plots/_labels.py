"""Names written beside points, each where it covers no other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from sigmodel.views.plots import _style as style

LONGEST = 18  # characters
# Where a name may stand, best first: to the left (-1) or right, and how many half lines up.
CORNERS = ((-1, 1.5), (1, -1.5), (1, 1.5), (-1, -1.5))
AFTER = ((1, 0.0), (1, -0.7), (1, 0.7), (1, -1.4), (1, 1.4))
_CLEAR = 5.0  # points between a mark and its name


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
) -> int:
    """Write labels in order, clear of each other and of marks. Return how many had no room."""
    size = np.array(style.size_in_points(ax)) * (1.0, 0.9)  # the legend will take some height
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    points = [*((label.x, label.y) for label in labels), *marks]
    spots = (np.reshape(points, (-1, 2)) - low) / (high - low) * size
    taken = [(spot - 2, spot + 2) for spot in spots]
    for spot, label in zip(spots, labels, strict=False):
        half = (
            np.array([style.GLYPH * len(style.shortened(label.text, LONGEST)), 1]) * style.SMALL / 2
        )
        for side, lift in label.places:
            offset = side * _CLEAR, lift * half[1]
            middle = spot + offset + (side * half[0], 0)
            start, end = middle - half, middle + half
            inside = start[0] >= 0 and start[1] >= -half[1] and (end <= size + half[1]).all()
            if inside and not any((start < b).all() and (a < end).all() for a, b in taken):
                taken.append((start, end))
                ax.annotate(
                    style.plain(label.text, LONGEST),
                    (label.x, label.y),
                    offset,
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize=style.SMALL,
                    color=label.colour,
                    bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0},
                    zorder=3,
                ).set_in_layout(False)
                break
    return len(labels) - (len(taken) - len(spots))


def width_share(ax: Axes, names: Iterable[str]) -> float:
    """Return how much of the axes' width the longest name takes as a label."""
    longest = max((len(style.shortened(name, LONGEST)) for name in names), default=0)
    return (style.GLYPH * style.SMALL * longest + _CLEAR) / style.size_in_points(ax)[0]
