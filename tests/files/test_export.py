from pathlib import Path

import highspy
import numpy as np
import pytest

import sigmodel as sm
from tests.oracles import case, items_of, random_instance

MODELS = Path(__file__).parents[2] / "models"


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    columns = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getObjectiveValue(), columns


def scaled(scale):
    rows, budget = random_instance(3, 5, scale)
    return sm.Knapsack(items_of(rows), budget)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_the_alpha_knapsack_reads_back_to_f(tmp_path, suffix):
    written = sm.export(case("example6"), tmp_path / f"f.{suffix}", alpha=1)
    assert (read_back(written.path)[0], written.value) == pytest.approx((30.945656, 30.945656))


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("source", ["example6", "network", "marketing-plan", 1e-7, 1e11])
def test_the_final_milp_reads_back_to_the_optimum_and_its_plan(tmp_path, source, suffix):
    problem = sm.load(MODELS / f"{source}.toml") if isinstance(source, str) else scaled(source)
    written, optimum = sm.export(problem, tmp_path / f"m.{suffix}"), sm.solve(problem).value
    value, columns = read_back(written.path)
    assert (value, written.value) == pytest.approx((optimum, optimum), rel=2e-6)
    plan = np.array([columns[f"amount({i})"] for i in range(len(problem.items))]) * written.unit
    assert problem.items.values(np.maximum(plan, 0)).sum() == pytest.approx(optimum, rel=1e-3)


def test_nothing_is_written_without_a_plan_or_with_a_bad_name(tmp_path):
    problem = sm.Knapsack(sm.Items(a=1, b=[1, 2], min=3), 5)
    written = sm.export(problem, tmp_path / "m.lp")
    assert written.path is None
    assert "budget: at most 5" in str(written)
    with pytest.raises(sm.InputError, match=r"must end in \.mps or \.lp"):
        sm.export(case("example6"), tmp_path / "m.txt")
    assert not list(tmp_path.iterdir())


def test_a_time_limit_leaves_a_milp_that_still_bounds_the_optimum(tmp_path):
    written = sm.export(case("example6"), tmp_path / "m.lp", time_limit=0)
    assert "gap was not closed" in written.notes[0]
    assert 31.92064 <= read_back(written.path)[0] <= 33


def test_a_constant_objective_is_written_silently(tmp_path, caplog):
    written = sm.export(sm.Knapsack(sm.Items(a=1, b=[0, 0]), 0), tmp_path / "m.mps")
    assert (read_back(written.path)[0], caplog.text) == (1, "")
