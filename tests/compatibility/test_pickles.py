"""Each release's pickles open whole and can be used, and today's do not name the layout."""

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

from .observe import contents, each, each_release, losses, recorded


def version(text):
    return [int(part) for part in text.split(".")[:2]]


def opened(release, stem):
    data = (release / "pickles" / f"{stem}.pickle").read_bytes()
    writer = recorded(release, "release")["libraries"]["pandas"]
    if b"pandas" in data and version(metadata.version("pandas")) < version(writer):
        pytest.skip("pandas does not read the frames that a later pandas pickled")
    return pickle.loads(data)


def named(*kinds):
    """Run a test on each pickle whose name begins with one of these."""

    def stems(release):
        return sorted(p.stem for p in (release / "pickles").iterdir() if p.stem.startswith(kinds))

    return each("stem", stems)


@named("")
def test_a_pickle_opens_whole_and_prints(release, stem):
    thing = opened(release, stem)
    assert losses(recorded(release, "contents")[stem.partition(".")[0]], contents(thing)) == []
    assert str(thing)
    assert repr(thing)
    if hasattr(thing, "to_frame"):
        assert len(thing.to_frame())


@named("")
def test_it_pickles_again_without_naming_the_layout(release, stem):
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    thing = opened(release, stem)
    again = Watcher(io.BytesIO(pickle.dumps(thing))).load()
    assert type(again) is type(thing)
    assert {name for name in modules if name.startswith("sigmodel")} == {"sigmodel._pickles"}
    deep = copy.deepcopy(thing)
    whole = contents(thing)
    assert losses(whole, contents(again)) == losses(whole, contents(deep)) == []


@pytest.mark.parametrize("name", ["items-mixed", "knapsack-constrained", "frontier", "study"])
@each_release
def test_use_adds_nothing_to_a_pickle(release, name):
    thing = opened(release, f"{name}.fresh")
    before = pickle.dumps(thing)
    contents(thing)
    assert len(pickle.dumps(thing)) <= 1.02 * len(before)  # equal objects may be shared or not


@named("solution")
def test_a_solutions_problem_solves_again(release, stem):
    old = opened(release, stem)
    new = sm.solve(old.problem)
    assert type(new) is type(old)
    assert new.status is old.status or old.status is sm.Status.FEASIBLE
    assert new.value == pytest.approx(old.value, rel=1e-5, nan_ok=True)
    assert not old.amounts.flags.writeable


@named("knapsack", "bin-packing", "schedule", "assignment")
def test_a_problem_solves_as_its_model_file_does(release, stem, tmp_path):
    problem = opened(release, stem)
    sm.save(problem, tmp_path / "model.toml")
    first, second = sm.solve(problem), sm.solve(sm.load(tmp_path / "model.toml"))
    score = "count" if isinstance(problem, sm.BinPacking) else "value"
    assert first.status == second.status == ("infeasible" if "infeasible" in stem else "optimal")
    assert getattr(first, score) == pytest.approx(getattr(second, score), rel=1e-5, nan_ok=True)


@each_release
def test_parts_make_a_new_problem(release):
    items = opened(release, max(release.glob("pickles/items-mixed.*")).stem)  # a used one, if any
    constraints = opened(release, "constraints.fresh")
    best = sm.solve(sm.Knapsack(items, 12, constraints=constraints, max_served=2))
    assert best.value == pytest.approx(
        recorded(release, "contents")["solution-constrained"]["value"], rel=1e-5
    )
    curve = opened(release, "curve-sympy.fresh")
    assert all(symbol.is_positive for symbol in curve.derivative.free_symbols)
    assert sm.solve(sm.Knapsack(sm.Items(curve, k=[2]), 2)).value == pytest.approx(0.5)


PLOTTED = {
    "release_0_1_0": "solution packing comparison frontier fit alpha-profile study",
    "release_0_2_0": "solution-draws solution-of-schedule solution-of-assignment",
}


@each("name", lambda release: PLOTTED[release.name].split())
def test_a_result_is_plotted_and_saved(release, name, tmp_path):
    result = opened(release, f"{name}.fresh")
    sm.plots.save(result, tmp_path / "plot.svg")
    sm.save(result, tmp_path / "result.xlsx")
    assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert (tmp_path / "result.xlsx").read_bytes().startswith(b"PK")


@each_release
def test_a_pickle_opens_before_sigmodel_is_imported(release):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).ratios['exact'])"
    data = (release / "pickles" / "comparison.fresh.pickle").read_bytes()
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-c", code], input=data, capture_output=True, env=environment, check=True
    )
    assert float(run.stdout) == 1
