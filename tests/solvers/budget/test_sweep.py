"""The two-pass route for very many items, against the ordinary one."""

import pytest

import sigmodel as sm
from sigmodel.solvers.budget import driver, sweep
from sigmodel.studies.instances import generate


@pytest.mark.parametrize("family", ["uncorrelated", "hill", "few-kinds"])
def test_the_sweep_agrees_with_the_relaxation(family, monkeypatch):
    problem, results = generate(family, 200_000, 0).knapsack(), []
    monkeypatch.setattr(driver, "sweep", lambda s: results.append(sweep.sweep(s)) or results[-1])
    swept, fine = sm.solve(problem), sm.solve(problem, gap=1e-7)
    assert (swept.status, results[1]) == ("optimal", None)
    assert results[0] is not None or family == "few-kinds"
    assert fine.value <= swept.bound
    assert swept.shadow_price == pytest.approx(fine.shadow_price, rel=2e-3)
