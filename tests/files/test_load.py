import tomllib
from pathlib import Path

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.files.parts import read_parts

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")

MODELS = Path(__file__).parents[2] / "models"
FIXTURES = Path(__file__).parent / "fixtures"
# A study file is the only other kind of TOML there.
MODEL_FILES = [p for p in sorted(MODELS.glob("*.toml")) if not p.stem.startswith("study")]
ITEM = '[[items]]\nname = "x"\na = 1\nb = 2\n'


@pytest.mark.parametrize("path", MODEL_FILES, ids=lambda path: path.name)
def test_every_shipped_model_loads_without_a_warning(path):
    stated = tomllib.loads(path.read_text("utf-8")).get("problem", "knapsack")
    assert type(sm.load(path)).__name__.lower() == stated


@pytest.mark.parametrize("name", ["example6", "operator", "marketing", "custom-curve"])
def test_shipped_knapsacks_are_solved_and_leave_an_item_out(name):
    problem = sm.load(MODELS / f"{name}.toml")
    best = sm.solve(problem)
    assert best.status == "optimal"
    assert 1 < best.served < len(problem.items)


def test_example6_is_the_papers():
    shipped = sm.load(MODELS / "example6.toml")
    case = sm.load(FIXTURES.parents[1] / "cases" / "example6.csv", budget=15)
    assert shipped.budget == 15
    assert shipped.items.to_frame().iloc[:, 1:].equals(case.items.to_frame().iloc[:, 1:])


def test_format_1_always_loads():
    problem = sm.load(FIXTURES / "format1.toml")
    items = problem.items
    assert (problem.budget, problem.max_served) == (30.5, 3)
    assert items.names == ("video", "voice call", "mail", "print")
    assert items.values([3, 4, 3, 7]) == pytest.approx([2.5, 1.5, 1.25 * (1 - np.exp(-1)), 1])
    assert (items.cost[0], items.min[0], items.max[0], items.min_active[1]) == (1.5, 0.5, 12, 2)
    assert items.groups == ("online", "online", None, "offline")
    assert items.current.tolist() == [4, 3, 0, 1]
    assert items.extra["co2"].tolist() == [0.25, 0, 1, 2]
    assert [(c.name, c.terms, c.group, c.column, c.min, c.max) for c in problem.constraints] == [
        ("uplink", {"video": 1, "voice call": 2}, None, None, None, 20),
        (None, None, "online", None, 1, 25),
        ("carbon", None, None, "co2", None, 12),
    ]
    packing = sm.load(FIXTURES / "format1-packing.toml")
    assert (packing.budget, packing.served) == (20, "nonzero")
    assert packing.items.values([5, 3]) == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("written", [r'"data\new.csv"', r'"data\\new.csv"', r"'.\data\new.csv'"])
def test_a_model_file_from_windows(write, encoding, written):
    table = write("a,b\r\n1,2\r\n", "data/new.csv")
    path = write(f"budget = 3\r\nitems = {written}\r\n", "model.toml", encoding)
    assert sm.load(path).items.parameters["b"].tolist() == [2]
    assert read_parts(path).files == (path, table)


def test_keywords_override_the_file(write):
    path = write("budget = 3\n" + ITEM, "model.toml")
    problem = sm.load(path, budget=0, max_served=0)
    assert (problem.budget, problem.max_served) == (0, 0)
    assert sm.load(path, problem="binpacking", served="nonzero").served == "nonzero"
    table = write("curve,k,t\nt*x/(k+x),3,2\n")
    assert sm.load(table, budget=1, variable="x").items.values([1]) == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nbugdet = 1\n" + ITEM, "line 2, key 'bugdet': unknown key. Did you mean 'budget'"),
        ("budget = -1\n" + ITEM, "line 1, key 'budget': must be 0 or more"),
        ("budget = nan\n" + ITEM, "key 'budget': must be a finite number"),
        ('budget = "5"\n' + ITEM, "key 'budget': must be a number"),
        ("budget = 1,000\n" + ITEM, "line 1, column 11: not valid TOML"),
        ("format = 2\nnew = 1\n", "format 2.*Upgrade"),
        ('problem = "pack"\n' + ITEM, "must be 'knapsack', .*'binpacking'"),
        ("budget = 1\n", "key 'items': missing"),
        ("items = 3\n", "must be a table's path"),
        ('budget = 1\nitems = "none.csv"\n', "line 2, key 'items': cannot read"),
        (ITEM, "gives no budget"),
        (ITEM + "budget = 1\n", "line 5.*move 'budget' above"),
        ("budget = 1\n" + ITEM + "wieght = 2\n", "Did you mean 'weight'"),
        ("budget = 1\n" + ITEM + "weight = nan\n", "line 2.*'weight': must be a finite"),
        ("budget = 1\n" + ITEM + "weight = [2]\n", "line 6.*one number or text"),
        ("budget = 1\n" + ITEM + ITEM, r"line 6, \[\[items\]\] row 2.*same name"),
        (ITEM + '[curves]\nmine = "2t"\n', "line 6, key 'curves.mine'"),
        (ITEM + '[curves]\nhill = "t"\n', "a built-in curve has this name"),
        (ITEM + "[[constraints]]\nmaxx = 1\n", r"line 6, key 'constraints\[1\].maxx'.*'max'"),
        (ITEM + "[[constraints]]\nmax = 1\n", "line 5.*give one of terms"),
        (ITEM + "[[constraints]]\nterms = { y = 1 }\nmax = 1\n", "'y'"),
        ('budget = 1\nserved = "nonzero"\n' + ITEM, "only to the problem 'binpacking'"),
        ('problem = "binpacking"\nbudget = 1\nmax_served = 1\n' + ITEM, "cannot honour"),
    ],
)
def test_bad_model_files_give_the_line_or_key(write, text, message):
    with pytest.raises(sm.InputError, match=f"model.toml.*{message}"):
        sm.load(write(text, "model.toml"))


def test_an_error_found_with_the_budget_still_names_the_row(write):
    with pytest.raises(sm.InputError, match=r"items.csv, row 4 \(item 'y'\), column 'cost'"):
        sm.load(write("name,a,b,cost\nx,1,2,1\n\ny,1,2,0\n"), budget=1)


def test_an_unused_curve_is_reported(write):
    with pytest.warns(sm.InputWarning, match="'curves.mine': no item has this"):
        sm.load(write(f'budget = 1\n{ITEM}[curves]\nmine = "t/(1+t)"\n', "model.toml"))
