"""An item's colour and its name, across the plots."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

import sigmodel as sm


def phone():
    return Figure((3.9, 5), layout="constrained").subplots()


@pytest.fixture(scope="module")
def best():
    return sm.solve(sm.load(sm.example("marketing")))


def test_an_item_has_one_colour(best):
    names = best.problem.items.names
    bars = sm.plots.allocations(best, ax=phone()).containers[0]
    colours = dict(zip(names, (to_hex(bar.get_facecolor()) for bar in bars), strict=True))
    assert len(set(colours.values())) == len(names)
    dots = [line for line in sm.plots.plan(best, ax=phone()).lines if line.get_marker() == "o"]
    assert {(dot.get_xdata()[0], to_hex(dot.get_color())) for dot in dots} == set(
        zip(best.amounts, colours.values(), strict=True)
    )
    ax = sm.plots.frontier(sm.frontier(best.problem, [3e6, 12e6]), "spend", ax=phone())
    for area, text in zip(ax.patches, ax.get_legend().get_texts(), strict=True):
        assert to_hex(area.get_facecolor()) == colours[text.get_text()]


@pytest.mark.parametrize("seed", range(3))
def test_on_a_phone_each_name_is_at_its_own_point_or_in_the_legend(seed):
    weight, half = np.random.default_rng(seed).uniform(1, 3, (2, 9))
    result = sm.solve(sm.Knapsack(sm.Items("hill", weight=weight, slope=1, half=half), 20))
    ax, names = sm.plots.plan(result, ax=phone()), list(result.problem.items.names)
    ax.figure.draw_without_rendering()
    assert ax.texts
    assert {text.get_text() for text in (*ax.texts, *ax.get_legend().get_texts())} >= set(names)
    points = ax.transData.transform(np.column_stack([result.amounts, result.values]))
    for text in ax.texts:
        own, box = names.index(text.get_text()), Text.get_window_extent(text)
        if text.arrow_patch is None and result.amounts[own]:
            assert np.hypot(*(np.clip(points, box.min, box.max) - points).T).argmin() == own
