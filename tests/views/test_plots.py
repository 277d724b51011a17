import math
import xml.etree.ElementTree as ET
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import sigmodel as sm
from sigmodel import plots
from sigmodel.studies.instances import generate

MODELS = Path(__file__).parents[2] / "models"
NAMES = ["$5 or $x^$", "_hidden", r"\$ <b>&"]


@pytest.fixture
def ax():
    return Figure(figsize=(7, 4.2), layout="constrained").subplots()


@cache
def example6():
    return sm.compare(sm.load(MODELS / "example6.toml"))


def named():
    return sm.Items(name=NAMES, a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label().startswith(label))
    return found.get_xydata().T


def dots(ax):
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() == "o"])


def texts(path):
    return " | ".join(node.text or "" for node in ET.parse(path).iterfind(".//{*}text"))


def test_curve_draws_the_landmarks_of_a_hill_curve(ax):
    assert plots.curve("hill", {"slope": 2, "half": 4}, ax=ax) is ax
    t, values = line(ax, "f(t)")
    assert values == pytest.approx(t**2 / (16 + t**2))
    assert line(ax.figure.axes[1], "f′")[1] == pytest.approx(32 * t / (16 + t**2) ** 2)
    assert line(ax, "inflection").ravel() == pytest.approx([4 / math.sqrt(3), 0.25])
    assert line(ax, "tangent")[1] == pytest.approx(t / 8)
    assert line(ax, "concave envelope")[1] == pytest.approx(np.where(t < 4, t / 8, values))


def test_penalty_jumps_at_the_critical_rate(ax):
    assert plots.penalty("hill", {"slope": 2, "half": 4}, ax=ax) is ax
    rates, t = line(ax, "best amount")
    assert 32 * t / (16 + t**2) ** 2 == pytest.approx(rates)
    assert line(ax, "jump").ravel() == pytest.approx([1 / 8, 1 / 8, 0, 4])


def test_penalty_keeps_a_max(ax):
    rates, t = line(plots.penalty("t^2", {"max": 3}, ax=ax), "best amount")
    assert (set(t), rates.max()) == ({3}, pytest.approx(3))


@pytest.mark.parametrize("formula", ["t^2", "t", "sqrt(t)", "1 - exp(-t/1e-6)", "min(t, 2)", "1"])
def test_curves_with_no_inflection(formula):
    left, right = Figure().subplots(1, 2)
    plots.curve(formula, ax=left)
    plots.penalty(formula, ax=right)
    assert (line(left, "concave envelope")[1] >= line(left, "f(t)")[1] - 1e-12).all()
    assert not any(line.get_label().startswith("inflection") for line in left.lines + right.lines)


def test_a_concave_curve_is_drawn_at_its_own_scale(ax):
    assert 2e-6 < plots.curve("1 - exp(-t/1e-6)", ax=ax).get_xlim()[1] < 1e-5


def test_plan_marks_each_chosen_point(ax):
    best = example6().solutions["exact"]
    assert plots.plan(best, ax=ax) is ax
    assert set(map(tuple, dots(ax))) == set(zip(best.amounts, best.values, strict=True))
    assert {text.get_text() for text in ax.texts} >= {"task3", "task5", "task9", "task10"}


def test_allocations_are_the_methods_amounts(ax):
    assert plots.allocations(example6(), ["exact", "approx-bare"], ax=ax) is ax
    for bars, method in zip(ax.containers, ["exact", "approx-bare"], strict=True):
        assert list(bars.datavalues) == list(example6().solutions[method].amounts)


def test_allocations_say_how_many_items_are_left_out(ax):
    plots.allocations(example6(), ax=ax)
    assert len(ax.get_yticklabels()) == 4
    assert "6 more" in ax.get_title("left")


def test_alpha_profile_breaks_its_lines_at_the_discontinuities(ax):
    problem = sm.Knapsack(named(), 10)
    profile = sm.alpha_profile(problem, [2, 0.2, 0.5, 0.6, 1.5])
    assert plots.alpha_profile(profile, ax=ax) is ax
    np.testing.assert_array_equal(line(ax, "F_LP")[0], [0.2, 0.5, np.nan, 0.6, 1.5, 2])
    assert line(ax, "F_approx")[1][-1] == profile.F_approx[0]
    assert [segment[0, 0] for segment in ax.collections[0].get_segments()] == [0.5, 1.75]  # wa/4


def test_bins_are_stacked_spends(ax):
    packing = sm.solve(sm.load(MODELS / "example9.toml"), "next-fit")
    assert plots.bins(packing, ax=ax) is ax
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    assert [box.width for box in boxes] == pytest.approx(packing.amounts)
    assert [round(box.y0 + box.height / 2) for box in boxes] == [1] * 4 + [2] * 3 + [3] * 3


def test_frontier_views():
    result = sm.frontier(named(), [5, 10, 20])
    value, spend, price = Figure(figsize=(18, 4)).subplots(1, 3)
    assert plots.frontier(result, ax=value) is value
    assert list(line(value, "best value")[1]) == list(result.values)
    assert list(line(value, "an item switches on")[0]) == [10, 20]
    top = plots.frontier(result, "spend", ax=spend).patches[-1].get_data().values
    assert top == pytest.approx([5, 10, 20])
    prices = plots.frontier(result, "price", ax=price).lines[0].get_ydata()
    assert list(prices[~np.isnan(prices)]) == list(result.shadow_prices)


def test_fit_draws_the_points_and_the_curve(ax):
    t = np.arange(1.0, 13)
    result = sm.fit({"name": ["x"] * 12, "amount": t, "value": 3 * t / (2 + t)}, "t/(k+t)")
    assert plots.fit(result, "x", ax=ax) is ax
    assert list(dots(ax)[:, 0]) == list(t)
    x, y = ax.lines[1].get_xydata().T
    assert y == pytest.approx(3 * x / (2 + x), abs=1e-6)


def test_ratios_are_those_of_the_table(ax):
    assert plots.ratios(example6(), ax=ax) is ax
    base = example6().problem.items.values(0).sum()
    assert dots(ax)[3, 0] == pytest.approx(26.809511 / 31.92065)
    assert "0.8399" in {text.get_text() for text in ax.texts}
    (line,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert line.get_xdata()[0] == pytest.approx((base + 31.92065) / 2 / 31.92065)


def test_ratios_of_a_study_show_every_instance(ax):
    spec = {"families": ["half", "steep"], "sizes": [4], "seeds": 3, "methods": ["approx"]}
    result = sm.study(spec | {"checks": "none"})
    assert sorted(dots(plots.ratios(result, ax=ax))[:, 0]) == sorted(result.to_frame().gain_ratio)


def test_ratios_of_a_packing_show_theorem_8(ax):
    comparison = sm.compare(sm.BinPacking(named(), 12))
    (factor,) = (c.right for c in comparison.checks if "(iii)" in c.name and c.form == "repaired")
    assert list(plots.ratios(comparison, ax=ax).lines[-1].get_xdata()) == [factor, factor]


@pytest.mark.parametrize(
    "result",
    [
        lambda: sm.solve(sm.Knapsack(named(), 20)),
        lambda: sm.solve(sm.BinPacking(named(), 20), "next-fit"),
        lambda: sm.frontier(named(), [5, 20]),
    ],
    ids=["solution", "packing", "frontier"],
)
def test_names_stay_text(tmp_path, result):
    plots.save(result(), tmp_path / "plot.svg")
    assert all(name in texts(tmp_path / "plot.svg") for name in NAMES)


def test_three_thousand_items_leave_the_axes_room():
    instance = generate("uncorrelated", 3000, 0)
    best = sm.solve(instance.knapsack())
    twice = sm.Comparison(problem=best.problem, solutions={"exact": best, "approx": best})
    figure = Figure(figsize=(14, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.plan(best, ax=left)
    plots.allocations(twice, ax=right)
    figure.draw_without_rendering()
    assert len(dots(left)) == 3000
    assert "200 of 3,000" in left.get_title("left")
    assert right.patches[0].get_data().values.sum() == pytest.approx(best.spent)
    assert min(ax.get_position().width for ax in figure.axes) > 0.4
    assert len(left.texts) + len(right.get_xticklabels()) < 20


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_save_axes(tmp_path, ax, name, start):
    plots.save(ax, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failed_drawing_leaves_the_old_file(tmp_path, ax):
    (tmp_path / "plot.png").write_text("old")
    ax.set_title("$x^$")
    with pytest.raises(ValueError, match="x\\^"):
        plots.save(ax, tmp_path / "plot.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_save_ignores_and_keeps_the_users_settings(tmp_path):
    packing = sm.solve(sm.BinPacking(named(), 20), "next-fit")
    plots.save(packing, tmp_path / "plain.svg")
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        plots.save(packing, tmp_path / "styled.svg")
        assert mpl.rcParams["text.usetex"]
    assert (tmp_path / "plain.svg").read_bytes() == (tmp_path / "styled.svg").read_bytes()


def test_characters_that_no_font_has_get_one_warning(tmp_path):
    items = sm.Items(name=["\U0010fffa\U0010fffb"], a=1, b=5)
    with pytest.warns(sm.InputWarning, match="fonts lack") as caught:
        plots.save(sm.solve(sm.BinPacking(items, 9), "next-fit"), tmp_path / "plot.png")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: plots.plan(example6(), ax=ax), "draws a Solution, not Comparison"),
        (lambda ax: plots.bins(None, ax=ax), "draws a Packing"),
        (lambda ax: plots.ratios(3, ax=ax), "not int"),
        (lambda ax: plots.allocations(example6(), ["aprox"], ax=ax), "Did you mean 'approx'"),
        (lambda ax: plots.curve("logistic", {"a": 1}, ax=ax), "needs 'b'"),
        (lambda ax: plots.curve("logistic", {"a": [1, 2], "b": 5}, ax=ax), "one number"),
        (lambda ax: plots.curve("t", until=0, ax=ax), "above 0"),
        (lambda ax: plots.curve("t", ax=[ax]), "one Matplotlib Axes"),
        (lambda ax: plots.plan(sm.solve(sm.Knapsack(sm.Items(a=1, b=1, min=2), 1))), "no plan"),
        (lambda ax: plots.save(ax, "plot.jpg"), ".png, .svg or .pdf"),
        (lambda ax: plots.save(named(), "plot.png"), "not Items"),
    ],
)
def test_bad_arguments(ax, draw, message):
    with pytest.raises(sm.InputError, match=message):
        draw(ax)
