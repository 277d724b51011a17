"""Items with draws: every way in gives the same items, and every way out gives them back."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sigmodel as sm
from sigmodel.problems.draws import worst_weights
from sigmodel.problems.items import curve_array, derive

RNG = np.random.default_rng(0)
NAMES, PLAN = ["tv", "search", "radio"], np.array([1.0, 2.0, 0.5])
W, S, H = (RNG.uniform(1, 3, (6, 3)) for _ in range(3))
EACH = W * PLAN**S / (H**S + PLAN**S)


def items(**more):
    return sm.Items.from_draws("hill", **{"weight": W, "slope": S, "half": H, "name": NAMES} | more)


def labelled(array):
    coords = {"chain": [0, 1], "draw": [10, 11, 12], "channel": NAMES}
    return xr.DataArray(array.reshape(2, 3, 3), coords)


def long():
    columns = {"weight": W.ravel(), "slope": S.ravel(), "half": H.ravel(), "curve": "hill"}
    return pd.DataFrame({"name": NAMES * 6, "draw": np.repeat(range(6), 3), **columns})


def assert_same(read):
    assert read.names == tuple(NAMES)
    assert read.values_by_draw(PLAN) == pytest.approx(EACH, rel=1e-13)
    assert read.values(PLAN) == pytest.approx(EACH.mean(axis=0), rel=1e-13)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        lambda a: a.reshape(2, 3, 3),
        lambda a: pd.DataFrame(a, columns=NAMES).iloc[:, ::-1],
        lambda a: dict(zip(NAMES[::-1], a.T[::-1], strict=True)),
        labelled,
        lambda a: labelled(a).stack(sample=("chain", "draw")),
    ],
)
def test_forms_of_arrays(form):
    assert_same(items(half=form(H)))


@pytest.mark.parametrize("dims", list(itertools.permutations(["chain", "draw", "channel"])))
def test_labelled_arrays_pair_items_and_draws_in_any_order(dims):
    half = labelled(H).isel(channel=[2, 0, 1], draw=[1, 2, 0], chain=[1, 0]).transpose(*dims)
    most = xr.DataArray([3.0, 2, 1], {"channel": NAMES[::-1]})
    read = items(weight=labelled(W), slope=labelled(S), half=half, max=most, name=None)
    assert_same(read)
    assert read.max.tolist() == [1, 2, 3]
    assert read.draws[:2] == ((0, 10), (0, 11))


def test_a_draw_may_be_shared_by_the_items():
    for weight in W[:, :1], labelled(W).isel(channel=0, drop=True):
        expected = EACH / W * W[:, :1]
        assert items(weight=weight).values_by_draw(PLAN) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"half": H[:5]}, "'half' has 5 draws, but 'weight' has 6"),
        ({"half": H[:, :2]}, "'half' has 2 items, but 'name' has 3"),
        ({"half": H[:, 0]}, "'half' has 6 items"),
        ({"half": H[:0]}, "has no draws"),
        ({"half": [[1, 2, 3], [1]]}, "different lengths"),
        ({"half": np.where(H[4, 1] == H, -1, H)}, r"'search'\), column 'half': in draw 4, must"),
        ({"weight": np.where(W[2, 2] == W, np.nan, W)}, r"'radio'.* in draw 2, must be a finite"),
        ({"half": None}, "'half'.* missing"),
        ({"cost": W}, "'cost': in draw 1, it differs"),
        ({"slop": S}, "Did you mean 'slope'"),
        ({"weight": 1, "slope": 2, "half": [1, 2, 3]}, "no column has draws"),
        ({"half": labelled(H).expand_dims(geo=2)}, "select or stack"),
        ({"half": labelled(H).assign_coords(channel=["tv", "search", "x"])}, "do not match"),
        (
            {"slope": labelled(S), "half": labelled(H).assign_coords(draw=[1, 2, 3])},
            "labelled otherwise",
        ),
    ],
)
def test_bad_arrays(more, message):
    with pytest.raises(sm.InputError, match=message):
        items(**more)


def test_long_tables_in_any_order():
    shuffled = pd.concat([long()[::3], long()[1::3][::-1], long()[2::3]])
    assert_same(sm.Items.from_frame(shuffled))
    assert_same(sm.Items.from_draws(long().set_index(["draw", "name"])))
    dataset = xr.Dataset({"weight": labelled(W), "slope": labelled(S), "half": labelled(H)})
    frame = dataset.to_dataframe(["chain", "draw", "channel"]).assign(curve="hill")
    assert_same(sm.Items.from_frame(frame))


def test_a_long_table_may_mix_curves_and_give_a_limit_once():
    frame = pd.DataFrame(
        {
            "name": ["a", "a", "b", "b"],
            "draw": ["wet", "dry", "dry", "wet"],
            "curve": ["k*t", "k*t", "t**2/h", "t**2/h"],
            "k": [1, 2, None, None],
            "h": [None, None, 4, 8],
            "max": [None, 5, None, None],
        }
    )
    read = sm.Items.from_frame(frame)
    assert read.values_by_draw([1, 4]).tolist() == [[1, 2], [2, 4]]
    assert (read.draws, read.max.tolist()) == (("wet", "dry"), [5, np.inf])
    assert derive(read, np.array([1])).values([4]).tolist() == [3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(4), r"row 3 \(item 'search'\), column 'draw': .* no row for the draw 1"),
        (lambda f: pd.concat([f, f[:1]]), "row 20 .* same name and the draw 0"),
        (lambda f: f.assign(half=f.half.mask(f.index == 7, 0)), "row 9 .* in draw 2, must be"),
        (lambda f: f.assign(draw=f.draw.mask(f.index == 7)), "row 9, column 'draw': empty"),
        (lambda f: f.assign(weight=f.weight.mask(f.index == 7)), "row 9 .* 2, it is empty"),
        (lambda f: f.assign(max=f.index + 1), "row 5 .*'max': in draw 1, it differs"),
    ],
)
def test_a_bad_long_table_names_its_row(tmp_path, change, message):
    change(long()).to_csv(tmp_path / "draws.csv", index=False)
    with pytest.raises(sm.InputError, match=message):
        sm.load(tmp_path / "draws.csv", budget=3)


@pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
def test_draw_keeps_its_meaning_in_a_formula_or_a_constraint():
    frame = pd.DataFrame({"name": ["a", "b"], "curve": "draw*t", "draw": [2, 3]})
    assert sm.Items.from_frame(frame).values([1, 1]).tolist() == [2, 3]
    for draw in [2, 4], [4, 4]:
        read = sm.Items.from_frame(frame.assign(curve="t", draw=draw))
        power = sm.Constraint(column="draw", max=8)
        assert sm.solve(sm.Knapsack(read, constraints=[power])).value == pytest.approx(8 / draw[0])


@pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
def test_items_come_back(tmp_path):
    given = items(group=["x", None, "x"], current=1, max=[4, None, 5], extra={"co2": [1, 2, 3]})
    rule = sm.Constraint(column="co2", max=5)
    sm.save(sm.Knapsack(given, 3, constraints=[rule], risk=0.5), tmp_path / "model.toml")
    problem = sm.load(tmp_path / "model.toml")
    assert problem.risk == 0.5
    assert repr(pickle.loads(pickle.dumps(problem))) == repr(problem)
    copies = [
        problem.items,
        pickle.loads(pickle.dumps(given)),
        sm.Items.from_frame(given.to_frame()),
    ]
    for name in "items.csv", "items.xlsx":
        sm.save(given, tmp_path / name)
        with pytest.warns(sm.InputWarning, match="co2"):
            copies.append(sm.load(tmp_path / name, budget=3).items)
    for copy in copies:
        assert_same(copy)
        pd.testing.assert_frame_equal(copy.to_frame(), given.to_frame(), check_exact=True)
    assert repr(given) == "<Items: 3 items, 6 draws>"


def test_only_items_with_the_same_draws_look_identical():
    half = np.array([[1.0, 1, 2], [2, 2, 1]])
    column = curve_array(sm.Items.from_draws("hill", slope=2, half=half)).columns[0]
    assert column[0] == column[1] != column[2]


def test_weights_that_cancel_keep_their_draws():
    read = sm.Items.from_draws("t**p", p=[[1], [2]], weight=[[-1], [1]])
    assert read.values([3]).tolist() == [3]


def test_the_worst_share_takes_a_fraction_of_a_draw():
    totals = np.array([5.0, 1, 3, 9])
    means = [totals @ worst_weights(totals, share) for share in (0.01, 0.375, 0.5, 1)]
    assert means == pytest.approx([1, (1 + 3 / 2) / 1.5, 2, 4.5])


def test_a_result_gives_each_draw_and_compares_with_today(tmp_path):
    best = sm.solve(sm.Knapsack(items(current=PLAN), 3.5, risk=0.5))
    each = (W * best.amounts**S / (H**S + best.amounts**S)).sum(axis=1)
    assert best.draws.values == pytest.approx(each)
    assert best.draws.interval(1) == pytest.approx((each.min(), each.max()))
    assert best.draws.beats_current == np.mean(each > EACH.sum(axis=1))
    assert best.value == pytest.approx(np.sort(each)[:3].mean()) == best.values.sum()
    assert best.current_value == pytest.approx(np.sort(EACH.sum(axis=1))[:3].mean())
    assert best.to_frame().current_value.sum() == pytest.approx(best.current_value)
    assert "the mean of the worst 50% of 6 draws" in str(best)
    sm.save(best, tmp_path / "plan.json")
    written = json.loads((tmp_path / "plan.json").read_text())["draws"]
    assert (written["values"], written["risk"]) == (best.draws.values.tolist(), 0.5)
    assert pickle.loads(pickle.dumps(best)).draws.mean == best.draws.mean
