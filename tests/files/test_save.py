import csv
import json
import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sigmodel as sm
from sigmodel.files.atomic import atomic_path
from sigmodel.files.documents import json_text

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")

FIXTURES = Path(__file__).parent / "fixtures"
NAMES = [
    "=1+1",
    "'=x",
    "-2",
    "@a",
    "007",
    "NA",
    'q"uo,te',
    "two\nlines",
    "東京",
    "<r>x</r>",
    "_x000D_",
]
SOLVE_KEYS = {"status", "method", "value", "bound", "gap", "spent", "seconds", "items"}


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def cells(path):
    if path.suffix == ".xlsx":
        return [list(row) for row in openpyxl.load_workbook(path).active.values]
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


@pytest.fixture(scope="module")
def awkward():
    a, b, weight = np.random.default_rng(0).uniform(1, 5, (3, len(NAMES)))
    limit = [None, *b[1:] * 1e22]
    return sm.Items(name=NAMES, a=a, b=-b * 1e-7, weight=weight, max=limit, group=NAMES[::-1])


@pytest.fixture(scope="module")
def results():
    items = sm.Items(name=["x", "y"], a=[1, 2], b=[5, 10], weight=[2, 3])
    problem, bins = sm.Knapsack(items, budget=8), sm.BinPacking(items, budget=8)
    amounts = np.arange(12.0)
    return {
        "solution": sm.solve(problem),
        "infeasible": sm.solve(sm.Knapsack(sm.Items(a=1, b=2, min=5), budget=3)),
        "penalty": sm.solve_penalty(problem, 0.1),
        "target": sm.solve_target(problem, 2),
        "comparison": sm.compare(problem),
        "frontier": sm.frontier(problem, [0, 8, 16]),
        "packing": sm.solve(bins),
        "no packing": sm.solve(sm.BinPacking(sm.Items(a=1, b=2, min=5), budget=3)),
        "packings": sm.compare(bins),
        "profile": sm.alpha_profile(problem, [0.1, 0.2]),
        "fit": sm.fit(
            {"amount": amounts, "value": amounts / (2 + amounts)}, "hill", extrapolate=True
        ),
    }


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json"])
def test_every_result_is_saved(results, tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    for kind, result in results.items():
        sm.save(result, path)
        if suffix == ".json":
            assert strict(path.read_text()) == strict(json_text(result))
            continue
        frame = (result.items if kind == "fit" else result).to_frame()
        header, *rows = cells(path)
        assert (header, len(rows)) == (list(frame.columns), len(frame)), kind
    assert list(tmp_path.iterdir()) == [path]


def test_documents_have_the_promised_keys(results):
    found = {kind: strict(json_text(result)) for kind, result in results.items()}
    solution = found["solution"]
    assert set(solution) >= SOLVE_KEYS
    assert (solution["status"], solution["value"]) == ("optimal", results["solution"].value)
    assert [(item["name"], item["amount"]) for item in solution["items"]] == [("x", 0), ("y", 8)]
    assert [found["infeasible"][key] for key in ("value", "shortfall", "items")] == [None, 2, []]
    assert found["penalty"]["rate"] == 0.1
    assert all(set(method) >= SOLVE_KEYS | {"ratio"} for method in found["comparison"]["methods"])
    for kind in ("comparison", "packing", "packings"):
        assert set(found[kind]["checks"][0]) >= {"name", "form", "left", "right", "holds"}
    assert [[item["name"] for item in one] for one in found["packing"]["bins"]] == [["x"], ["y"]]
    assert (found["packing"]["count"], found["packing"]["lower_bound"]) == (2, 2)
    assert [point["budget"] for point in found["frontier"]["points"]] == [0, 8, 16]
    assert found["frontier"]["switches"][0] == {"name": "y", "on": True, "after": 0, "at": 8}
    (fitted,) = found["fit"]["items"]
    assert (fitted["parameters"]["half"], fitted["max"]) == (pytest.approx(2), None)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_items_read_back_to_the_last_bit(awkward, tmp_path, suffix):
    sm.save(awkward, path := tmp_path / f"items{suffix}")
    assert sm.load(path, budget=1).items.to_frame().equals(awkward.to_frame())


def test_a_name_never_becomes_a_formula(awkward, tmp_path):
    sm.save(awkward, tmp_path / "items.csv")
    assert [row[0] for row in cells(tmp_path / "items.csv")[1:5]] == ["'=1+1", "''=x", "'-2", "'@a"]
    sm.save(awkward, tmp_path / "items.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "items.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def facts(problem):
    rules = [
        (c.name, c.terms, c.group, c.column, c.min, c.max)
        for c in getattr(problem, "constraints", ())
    ]
    options = [getattr(problem, key, None) for key in ("budget", "served", "max_served")]
    return type(problem), options, rules, problem.items.to_frame().to_csv()


def test_problems_load_back_equal(awkward, tmp_path):
    rule = sm.Constraint(terms=dict.fromkeys(NAMES, 0.1), max=1e22, name='a "rule"')
    problems = [sm.load(path) for path in FIXTURES.glob("*.toml")]
    for problem in (*problems, sm.Knapsack(awkward, constraints=[rule])):
        sm.save(problem, tmp_path / "model.toml")
        assert facts(sm.load(tmp_path / "model.toml")) == facts(problem)


def test_a_matrix_is_saved_as_terms(tmp_path):
    rules = sm.Constraint.from_matrix([[1, 0], [2, 3]], max=[4, 9])
    sm.save(sm.Knapsack(sm.Items(a=[1, 2], b=3), constraints=rules), tmp_path / "model.toml")
    terms = [rule.terms for rule in sm.load(tmp_path / "model.toml").constraints]
    assert terms == [{"item1": 1}, {"item1": 2, "item2": 3}]


def test_a_failed_write_leaves_the_old_file(write):
    path = write("old", "plan.csv")
    with pytest.raises(sm.InputError, match="not valid Unicode"):
        sm.save(sm.Items(name=["fine", "\ud800"], a=1, b=2), path)
    for error, raised in (
        (KeyboardInterrupt, KeyboardInterrupt),
        (OSError(28, "full"), sm.InputError),
    ):
        with pytest.raises(raised), atomic_path(path) as scratch:  # noqa: PT012
            scratch.write_text("half")
            raise error
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX's")
def test_a_link_and_a_mode_survive(write, awkward):
    path = write("old", "plan.csv")
    path.chmod(0o600)
    (link := path.with_name("link.csv")).symlink_to(path)
    sm.save(awkward, link)
    assert link.is_symlink()
    assert (path.read_bytes()[:4], path.stat().st_mode & 0o777) == (b"name", 0o600)


def test_bad_targets(awkward, tmp_path):
    for result, name, message in [
        (awkward, "plan.txt", r"must end in \.csv, \.tsv, \.xlsx or \.json"),
        (awkward, "none/plan.csv", "does not exist"),
        (sm.Knapsack(awkward, 1), "plan.csv", r"must end in \.toml"),
        (3, "plan.json", "not int"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.save(result, tmp_path / name)
    assert not list(tmp_path.iterdir())
