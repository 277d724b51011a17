"""Plots along a range of budgets."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, suggestion
from sigmodel.problems.items import Items, item_name
from sigmodel.questions.frontier import Frontier
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._labels import LONGEST, Label, write_labels

Entries = list[tuple[Any, str]]

_MOST_SWITCHES = 25  # past this nearly every budget has one, and marks would say nothing


def frontier(
    result: Frontier, show: Literal["value", "spend", "price"] = "value", *, ax: Axes | None = None
) -> Axes:
    """Draw the optimum, the plan or the shadow price against the budget.

    Parameters
    ----------
    result
        What `sigmodel.frontier` returns.
    show
        ``value``: the optimum, with where items switch on and off. ``spend``: what each item
        takes of the budget. ``price``: the shadow price.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is not a `Frontier` with a plan, or ``show`` is unknown.

    Examples
    --------
    >>> import sigmodel as sm
    >>> result = sm.frontier(sm.load(sm.example("example6")), [5, 10, 15])
    >>> frontier(result, "price").get_ylabel()
    'shadow price'
    """
    style.expect("frontier", result, Frontier, "what sm.frontier returns")
    views = {"value": _value, "spend": _spend, "price": _price}
    if show not in views:
        raise InputError(f"cannot show {show!r}. {suggestion(str(show), views)}")
    if np.isnan(result.values).all():
        raise InputError("there is no plan to draw at any of the budgets.")
    ax = style.axes(ax)
    style.quantity(ax.xaxis, "budget", grid=False)
    style.legend(ax, views[show](ax, result))
    return ax


def _value(ax: Axes, result: Frontier) -> Entries:
    budgets, values, bounds = result.budgets, result.values, result.bounds
    marker = "." if len(budgets) <= 40 else ""
    drawn: list[Any] = ax.plot(budgets, values, color=style.BLUE, lw=2, marker=marker)
    proved = not (bounds - values > 1e-3 * np.nanmax(np.abs(values))).any()
    drawn[0].set_label("best value" if proved else "best found")
    if not proved:
        band = {"color": style.SKY, "alpha": 0.35, "lw": 0}
        drawn.append(ax.fill_between(budgets, values, bounds, label="up to the bound", **band))  # type: ignore[arg-type]
    switches = result.switches if len(result.switches) <= 3 * _MOST_SWITCHES else ()
    for on, marker, colour, lift in ((True, "^", style.GREEN, 1), (False, "v", style.RED, -1)):
        if at := sorted({switch.at for switch in switches if switch.on is on}):
            drawn += ax.plot(
                at,
                values[np.searchsorted(budgets, at)],
                marker,
                color=colour,
                mew=0,
                ms=7,
                label=f"an item switches {'on' if on else 'off'}",
                transform=style.shifted(ax, ax.transData, 4 * lift),
                clip_on=False,
            )
    ax.margins(y=0.1)
    style.quantity(ax.yaxis, "value")
    total = len(result.switches)
    left_out = style.some(total, total, "switches' names" if switches else "switches")
    style.title(ax, text := "What each budget can earn", [_unplanned(result)])
    style.legend(ax, style.labelled(drawn))  # before the labels, which need the final size
    if total <= _MOST_SWITCHES:
        changes = defaultdict(list)
        for switch in sorted(switches, key=lambda switch: not switch.on):
            changes[switch.at].append(f"{'+' if switch.on else '−'}{switch.name}")
        value_at = dict(zip(budgets.tolist(), values.tolist(), strict=True))
        labels = [Label(at, value_at[at], _first(names)) for at, names in changes.items()]
        left_out = style.some(len(write_labels(ax, labels)), len(labels), "labels")
    style.title(ax, text, [_unplanned(result), left_out])
    return []


def _unplanned(result: Frontier) -> str:
    count = int(np.count_nonzero(np.isnan(result.values)))
    return style.some(count, len(result.budgets), "budgets (no plan)")


def _first(names: list[str]) -> str:
    """Name one or two changes, and count any others."""
    both = " ".join(names)
    return both if len(both) <= LONGEST or len(names) == 1 else f"{names[0]}, {len(names) - 1} more"


def _spend(ax: Axes, result: Frontier) -> Entries:
    planned = ~np.isnan(result.values)
    budgets, spends = result.budgets[planned], result.amounts[planned] * result.items.cost
    labels, layers, colours = zip(*_layers(result.items, budgets, spends), strict=True)
    # Steps, since plans jump: the blend of two plans is not the plan of a budget between them.
    halves = np.diff(budgets) / 2 if len(budgets) > 1 else np.array([0.1 * budgets[0] or 1.0])
    edges = np.append(
        budgets[0] - halves[0], budgets + np.append(halves, halves[-1])[: len(budgets)]
    )
    tops = np.cumsum(layers, axis=0)
    areas = [
        ax.stairs(top, edges, baseline=top - layer, fill=True, color=colour, lw=0)
        for top, layer, colour in zip(tops, layers, colours, strict=True)
    ]
    ax.set_xlim(max(edges[0], 0), edges[-1])
    ax.set_ylim(0, 1.04 * tops.max() or 1.0)
    style.quantity(ax.yaxis, "spend")
    style.title(ax, "How each budget is spent", [_unplanned(result)])
    return list(zip(areas, labels, strict=True))


def _layers(items: Items, budgets: Floats, spends: Floats) -> list[tuple[str, Floats, str]]:
    """Split the spend by item or, where no few items take much of it, by when they come in."""
    totals, entry = spends.sum(axis=0), np.argmax(spends > 0, axis=0)
    used = np.argsort(-totals, kind="stable")[: max(np.count_nonzero(totals), 1)]
    own = style.item_colours(len(items))
    count = len(used) if own or len(used) <= len(style.PALETTE) + 1 else len(style.PALETTE)
    if totals[used[:count]].sum() < 0.25 * totals.sum():
        ends = np.unique(np.quantile(entry[used], [0.2, 0.4, 0.6, 0.8, 1], method="lower"))
        cohorts = (used[np.searchsorted(ends, entry[used]) == k] for k in range(len(ends)))
        return [
            (
                f"{len(rows):,} items, on by {style.short(budgets[end])}",
                spends[:, rows].sum(axis=1),
                colour,
            )
            for end, rows, colour in zip(ends, cohorts, style.PALETTE, strict=False)
        ]
    named = sorted(used[:count], key=entry.__getitem__)
    colours = [own[i] for i in named] if own else (*style.PALETTE, style.PALE)
    layers = [
        (style.plain(item_name(items, i), 18), spends[:, i], colour)
        for i, colour in zip(named, colours, strict=False)
    ]
    if count < len(used):
        rest = spends[:, used[count:]].sum(axis=1)
        layers.append((f"{len(used) - count:,} others", rest, style.PALE))
    return layers


def _price(ax: Axes, result: Frontier) -> Entries:
    # The price jumps at a switch, so no line crosses one.
    switches = result.switches if len(result.switches) <= 3 * _MOST_SWITCHES else ()
    breaks = np.unique(np.searchsorted(result.budgets, [switch.at for switch in switches]))
    x, y = (np.insert(column, breaks, np.nan) for column in (result.budgets, result.shadow_prices))
    ax.plot(x, y, color=style.BLUE, lw=1.2, marker=".")
    ax.set_ylim(bottom=0)
    style.quantity(ax.yaxis, "shadow price")
    unpriced = int(np.count_nonzero(np.isnan(result.shadow_prices) & ~np.isnan(result.values)))
    left_out = [_unplanned(result), style.some(unpriced, len(result.budgets), "budgets (no price)")]
    style.title(ax, "What one more unit would earn", left_out)
    return []
