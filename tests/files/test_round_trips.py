"""Whatever saves loads back as the same problem: each type, with each kind of curve and option."""

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.problems.rows import Rows
from sigmodel.schedule.problem import formulation

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")

NAMES = ["tv", "paid search", 'é "3"']
DRAWS = np.array([[1, 2, 3], [1.5, 1, 1 / 3]])


def hill(**columns):
    return sm.Items("hill", **{"name": NAMES, "slope": 2, "half": [1, 2, 3]} | columns)


def tabulated(**columns):
    values = [0, 1, 3, 0, 2, 3, 0, 0.1, 1 / 3]
    points = {"name": np.repeat(NAMES, 3), "amount": [0, 1, 4] * 3, "value": values}
    return sm.Items.from_points(points, **columns)


def written(curves, **columns):
    return sm.Items.from_frame(pd.DataFrame({"name": NAMES, "curve": curves, **columns}))


def formula(text, **columns):
    return sm.Items(text, name=NAMES, **columns)


ITEMS = {
    "built-in": hill,
    "unnamed": lambda: hill(name=None),
    "limits": lambda: hill(weight=[1 / 3, 1e22, 1e-7], cost=[2, 1, 0.1], min=[0, 0.1, 0], max=3),
    "steps": lambda: hill(step=[0.5, 0, 1], min_active=[0, 1, 0], max=[4, None, 0]),
    "signs": lambda: formula("tanh(t)", min=[-1, 0, -0.5], weight=[1, -1, 0]),
    "groups": lambda: hill(group=["a", None, "7"], extra={"staff": [1, 0, 2]}),
    "current": lambda: hill(current=[0, 0, 0]),
    "formula": lambda: formula("1 - exp(-k*t)", k=[1, 2, 3]),
    "own variable": lambda: formula(sm.Curve("x/(t + x)", variable="x", name="Hill"), t=2),
    "own name": lambda: formula(sm.Curve("t/(k + t)", name="hill"), k=2),
    "twins": lambda: formula([sm.Curve(f"t/({k} + t)", name="mine") for k in (1, 2, 3)]),
    "jump": lambda: formula("where(t >= k, 1, 0)", k=[1, 2, 3]),
    "parameters in two cases": lambda: formula("K*t/(k + t)", k=[1, 2, 3], K=4),
    "parameters named as keys": lambda: formula("budget*t/(items + t)", budget=2, items=3),
    "parameters named as columns": lambda: formula(
        "decay*t/(start + step*t)", decay=0.5, start=3, step=1
    ),
    "parameters named as labels": lambda: formula("draw*t/(chain + t)", draw=[1, 2, 3], chain=1),
    "parameters near columns": lambda: formula("costs*t/(Max + t)", costs=2, Max=3),
    "mixed": lambda: formula(
        ["logistic", "t/(k + t)", "t"], a=[1, None, None], b=[2, None, None], k=[None, 1, None]
    ),
    "tabulated": tabulated,
    "tabulated with limits": lambda: tabulated(max=[3, None, 2], cost=2, weight=[1, 2, 3]),
    "tabulated and formula": lambda: written(
        ["points(0 0; 1 2; 3 3)", "t/(1 + t)", "points(0 0; 2 1)"]
    ),
    "tabulated below 0": lambda: sm.Items.from_points(
        {"name": np.repeat(NAMES, 2), "amount": [-1, 2] * 3, "value": [-1, 3] * 3},
        min=[0, -1, -0.5],
    ),
    "tabulated with draws": lambda: sm.Items.from_draws(
        tabulated().curves[0], name=NAMES, weight=DRAWS, **tabulated().parameters
    ),
    "draws": lambda: sm.Items.from_draws("hill", name=NAMES, slope=2, half=DRAWS, max=[3, 4, None]),
    "one draw": lambda: sm.Items.from_draws("hill", name=NAMES, slope=2, half=DRAWS[:1]),
    "draws of mixed curves": lambda: sm.Items.from_draws(
        ["t/(k + t)", "tanh(k*t)", "t"], name=NAMES, k=DRAWS
    ),
    "draws named alike": lambda: sm.Items.from_draws(
        "t", weight=pd.DataFrame(DRAWS, ["1", "1.0"], NAMES)
    ),
    "columns of carry-over": lambda: hill(extra={"decay": [0.5, 0, 1], "start": [1, 0, 0]}),
    "columns near others": lambda: hill(extra={"weights": [1, 2, 3], "Spend": 2, "budget": 1}),
    "names like numbers": lambda: hill(name=["1", "1.0", "007"]),
    "names in two cases": lambda: hill(name=["tv", "TV", "t v"]),
    "a name like a total": lambda: hill(name=["a", "b", "Total"], slope=[2, 2, 4]),
    "names with spaces": lambda: hill(name=[" a", "b ", "c\n d"], group=[" g", " g", "h"]),
    "columns named as limits": lambda: hill(extra={"Max spend": 1, "Current spend": 2}),
}


def limits(items, **periods):
    first, *_ = items.names
    return [
        sm.Constraint(terms={first: 1 / 3}, max="50%", name='a "name"', **periods),
        sm.Constraint(coefficients=[0, 1, 2], min=-1, max=9, **periods),
        *(sm.Constraint(column=key, max=40) for key in items.extra if key != "decay"),
        *(sm.Constraint(group=group, max=3) for group in (items.groups or ())[:1]),
    ]


PROBLEMS = {
    "knapsack": lambda items: sm.Knapsack(items, 4),
    "limited knapsack": lambda items: sm.Knapsack(
        items, 4, constraints=limits(items), max_served=2
    ),
    "risk": lambda items: sm.Knapsack(items, 4, risk=0.5),
    "packing": lambda items: sm.BinPacking(items, 9, served="nonzero"),
    "decay": lambda items: sm.Schedule(items, 4, 2, decay=[0.1, 0, 1], season=DRAWS.T, tail=1),
    "plain schedule": lambda items: sm.Schedule(
        items, None, 1, period_max=2, season=[[2], [1], [3]], tail=2
    ),
    "lags": lambda items: sm.Schedule(
        items,
        4,
        2,
        lags=[[1], [0.5, 0.2], [0, 0, 1]],
        start=0.5,
        season=[1, 2, 3],
        tail=1,
        period_max=[None, 3],
        constraints=[
            *limits(items, periods="each"),
            sm.Constraint(coefficients=DRAWS.T, periods=[2], max=7),
        ],
    ),
    "assignment": lambda items: sm.Assignment(
        items, [1, 1, "b c"], ["day", 2, 2], {"day": 3, 2: 4, "idle": 0}
    ),
}


def described(problem):
    """Return all that decides a problem's optimum, without its files."""
    items = problem.items
    facts = {key: getattr(items, key) for key in ("cost", "min", "max", "min_active", "step")}
    facts["values"] = [items.values_by_draw(np.clip(t, items.min, items.max)) for t in (0.3, 2.7)]
    facts["names"] = [name.strip() for name in items.names]
    facts["groups"] = [group and group.strip() for group in items.groups or [None] * 3]
    facts["current"], facts["draws"] = items.current, len(items.draws or ())
    keys = ["budget", "max_served", "risk", "served", "periods", "tail", "decay", "lags", "season"]
    keys += ["start", "period_max", "task", "operator"]
    facts |= {key: getattr(problem, key, None) for key in keys}
    facts["budgets"] = dict(getattr(problem, "budgets", {}))
    if isinstance(problem, sm.Schedule):
        rows = formulation(problem).model.rows
    else:
        rows = Rows.of(items, getattr(problem, "constraints", ()), getattr(problem, "budget", None))
    return facts | {"rows": rows.matrix.toarray(), "limits": [rows.lower, rows.upper]}


@pytest.mark.parametrize("kind", ITEMS)
def test_a_saved_problem_loads_back_the_same(tmp_path, kind):
    items, built = ITEMS[kind](), 0
    # Kinds that are listed together are alike, and take turns at the problems.
    for name, build in list(PROBLEMS.items())[list(ITEMS).index(kind) % 2 :: 2]:
        try:
            problem = build(items)
        except sm.InputError:
            continue  # this type of problem does not take such items
        built += 1
        sm.save(problem, tmp_path / "model.toml")
        back = sm.load(tmp_path / "model.toml")
        assert type(back) is type(problem)
        ours, theirs = described(problem), described(back)
        np.testing.assert_allclose(theirs.pop("values"), ours.pop("values"), 1e-14, err_msg=name)
        np.testing.assert_equal(theirs, ours, err_msg=name)
    assert built >= 2


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.Knapsack(hill(name=["a", "a ", "b"]), 4),
        lambda: sm.Knapsack(
            hill(extra={"Cost": 5}), 4, constraints=[sm.Constraint(column="Cost", max=1)]
        ),
        lambda: sm.Assignment(hill(), list("abc"), ["x", "x ", "x"], {"x": 1, "x ": 2}),
    ],
)
def test_what_would_not_load_is_not_saved(tmp_path, build):
    (tmp_path / "model.toml").write_text("kept")
    with pytest.raises(sm.InputError, match="cannot be saved"):
        sm.save(build(), tmp_path / "model.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_curve_that_borrows_a_built_in_name_keeps_its_formula_in_a_table(tmp_path):
    items = formula(sm.Curve("slope*t/(half + t)", name="hill"), slope=4, half=1)
    sm.save(items, tmp_path / "items.csv")
    assert sm.load(tmp_path / "items.csv", budget=1).items.values(1).tolist() == [2, 2, 2]
