"""The plot of a packing."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from sigmodel._common.errors import InputError
from sigmodel.packing.result import Packing
from sigmodel.problems.items import item_name
from sigmodel.views.plots import _style as style

_MOST_NAMED, _MOST_DRAWN = 25, 2_000  # bins
FILLS = ("#9CCBEA", "#F5CF7E", "#8FD6BF", "#E7BBD4")  # the palette, pale enough to write on
CAPTION: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "size": style.SMALL - 1,
    "color": style.INK,
}


def bins(packing: Packing, *, ax: Axes | None = None) -> Axes:
    """Draw each bin as a bar of what its items spend: the paper's Figure 6.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not a `Packing`, or has no bins.

    Examples
    --------
    >>> import sigmodel as sm
    >>> problem = sm.BinPacking(sm.load(sm.example("example6")).items, budget=20)
    >>> bins(sm.solve(problem, "next-fit")).get_title("left")
    '3 bins by next-fit'
    """
    style.expect("bins", packing, Packing, "a Packing")
    if not packing.bins:
        raise InputError("there is no packing to draw.")
    ax = style.axes(ax, bins_height(packing))
    items, budget = packing.problem.items, packing.problem.budget
    spends = items.cost * packing.amounts
    # How many lines of text a bar holds. The user's axes may be lower than `bins_height`.
    lines = min(int(style.size_in_points(ax)[1] / packing.count / (style.SMALL + 2)), 2)
    named = packing.count <= _MOST_NAMED and lines > 0
    shown = style.evenly(packing.count, _MOST_DRAWN)
    half = 0.4 if packing.count <= 60 else 0.5 * packing.count / len(shown)
    boxes, fills, own = [], [], pale_colours(len(items))
    for place in shown:
        members, y = packing.bins[place], place + 1
        ends = np.cumsum(spends[members])
        for rank, (item, end) in enumerate(zip(members, ends, strict=True)):
            start = end - spends[item]
            boxes.append([(start, y - half), (end, y - half), (end, y + half), (start, y + half)])
            fills.append(own[item] if own else FILLS[rank % len(FILLS)])
            if named and budget:
                characters = int(0.85 * style.fits(ax, style.SMALL - 1) * spends[item] / budget)
                text = caption(item_name(items, item), spends[item], characters, lines)
                ax.text((start + end) / 2, y, text, **CAPTION)
    edge = 1.0 if packing.count <= 60 else 0.0
    ax.add_collection(
        PolyCollection(boxes, fc=fills, ec="white", lw=edge, aa=bool(edge), rasterized=not edge)
    )
    ax.axvline(budget, color=style.INK, lw=1, ls="--")
    ax.set_xlim(0, 1.02 * budget or 1.0)
    ax.set_ylim(packing.count + 0.5, 0.5)
    style.quantity(ax.xaxis, f"spend, of a budget of {style.short(budget, 6)}", grid=False)
    style.quantity(ax.yaxis, "bin number", grid=False, whole=True)
    if named:
        ax.set_yticks(shown + 1)
    count = f"{packing.count:,} bin{'s' * (packing.count != 1)}"
    sample = f" ({len(shown):,} drawn)" if len(shown) < packing.count else ""
    style.title(ax, f"{count} by {packing.method}{sample}")
    return ax


def pale_colours(count: int) -> list[str]:
    """Return the items' colours, pale enough to write on; none if they are too many."""
    return [style.blended(colour, "white", 0.55) for colour in style.item_colours(count)]


def bins_height(packing: Packing) -> float:
    """Return the height in inches that `bins` needs."""
    return 1.1 + 0.42 * packing.count if packing.count <= _MOST_NAMED else 5.0


def caption(name: str, spend: float, characters: int, lines: int) -> str:
    """Return an item's name and spend, or what of them fits in a box."""
    parts = [style.plain(name, characters)] if characters >= min(len(name), 5) else []
    if parts and lines > 1 and characters >= len(style.short(spend)):
        parts.append(style.short(spend))
    return "\n".join(parts)
