"""The release's pickles open whole and can be used, and today's do not name the layout."""

import copy
import io
import os
import pickle
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import sigmodel as sm

from .observe import RELEASE, contents, losses, recorded

PICKLES = sorted(path.stem for path in (RELEASE / "pickles").iterdir())
CONTENTS = recorded("contents")


def version(text):
    return [int(part) for part in text.split(".")[:2]]


def opened(stem):
    data = (RELEASE / "pickles" / f"{stem}.pickle").read_bytes()
    writer = recorded("release")["libraries"]["pandas"]
    if b"pandas" in data and version(metadata.version("pandas")) < version(writer):
        pytest.skip("pandas does not read the frames that a later pandas pickled")
    return pickle.loads(data)


def named(*kinds):
    return [stem for stem in PICKLES if stem.startswith(kinds)]


@pytest.mark.parametrize("stem", PICKLES)
def test_a_pickle_opens_whole_and_prints(stem):
    thing = opened(stem)
    assert losses(CONTENTS[stem.partition(".")[0]], contents(thing)) == []
    assert str(thing)
    assert repr(thing)
    if hasattr(thing, "to_frame"):
        assert len(thing.to_frame())


@pytest.mark.parametrize("stem", PICKLES)
def test_it_pickles_again_without_naming_the_layout(stem):
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    thing = opened(stem)
    again = Watcher(io.BytesIO(pickle.dumps(thing))).load()
    assert type(again) is type(thing)
    assert {name for name in modules if name.startswith("sigmodel")} == {"sigmodel._pickles"}
    deep = copy.deepcopy(thing)
    whole = contents(thing)
    assert losses(whole, contents(again)) == losses(whole, contents(deep)) == []


@pytest.mark.parametrize("name", ["items-mixed", "knapsack-constrained", "frontier", "study"])
def test_use_adds_nothing_to_a_pickle(name):
    thing = opened(f"{name}.fresh")
    before = pickle.dumps(thing)
    contents(thing)
    assert len(pickle.dumps(thing)) <= 1.02 * len(before)  # equal objects may be shared or not


@pytest.mark.parametrize("stem", named("solution"))
def test_a_solutions_problem_solves_again(stem):
    old = opened(stem)
    new = sm.solve(old.problem)
    assert isinstance(old, sm.Solution)
    assert new.status is old.status or old.status is sm.Status.FEASIBLE
    assert new.value == pytest.approx(old.value, rel=1e-5, nan_ok=True)
    assert not old.amounts.flags.writeable


@pytest.mark.parametrize("stem", named("knapsack", "bin-packing"))
def test_a_problem_solves_as_its_model_file_does(stem, tmp_path):
    problem = opened(stem)
    sm.save(problem, tmp_path / "model.toml")
    first, second = sm.solve(problem), sm.solve(sm.load(tmp_path / "model.toml"))
    score = "count" if isinstance(problem, sm.BinPacking) else "value"
    assert first.status == second.status == ("infeasible" if "infeasible" in stem else "optimal")
    assert getattr(first, score) == pytest.approx(getattr(second, score), rel=1e-5, nan_ok=True)


def test_parts_make_a_new_problem():
    items, constraints = opened("items-mixed.used"), opened("constraints.fresh")
    best = sm.solve(sm.Knapsack(items, 12, constraints=constraints, max_served=2))
    assert best.value == pytest.approx(CONTENTS["solution-constrained"]["value"], rel=1e-5)
    curve = opened("curve-sympy.fresh")
    assert all(symbol.is_positive for symbol in curve.derivative.free_symbols)
    assert sm.solve(sm.Knapsack(sm.Items(curve, k=[2]), 2)).value == pytest.approx(0.5)


@pytest.mark.parametrize(
    "name", ["solution", "packing", "comparison", "frontier", "fit", "alpha-profile", "study"]
)
def test_a_result_is_plotted_and_saved(name, tmp_path):
    result = opened(f"{name}.fresh")
    sm.plots.save(result, tmp_path / "plot.svg")
    sm.save(result, tmp_path / "result.xlsx")
    assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert (tmp_path / "result.xlsx").read_bytes().startswith(b"PK")


def test_a_pickle_opens_before_sigmodel_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).ratios['exact'])"
    data = (RELEASE / "pickles" / "comparison.fresh.pickle").read_bytes()
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-c", code], input=data, capture_output=True, env=environment, check=True
    )
    assert float(run.stdout) == 1
