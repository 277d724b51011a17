"""A planner's table whose cost is the spend, or whose curve needs a minimum. All are synthetic."""

import pickle
import warnings

import numpy as np
import pytest

import sigmodel as sm

SPENDS = (
    "Campaign,Cost,curve,weight,slope,half|Brand,12000,hill,90000,0.9,9000"
    "|Generic,48000,hill,260000,1.8,55000|Shopping,30000,hill,180000,1.3,35000"
)
WARNING = "looks like what each item spends"
LOGS = "name,curve,a,b,current|tv,a*log(t)+b,42000,-300000,50000|web,a*log(t)+b,18000,-90000,30000"


def test_a_cost_that_looks_like_spend_keeps_its_meaning_with_a_warning(every):
    problem = every.problem(SPENDS, 90_000)
    assert WARNING in every.warned
    best = sm.solve(problem)
    assert best.value == pytest.approx(90_000 / (1 + (9000 / 7.5) ** 0.9))
    assert sum(WARNING in note for note in best.notes) == 1
    with warnings.catch_warnings(action="error"):
        assert pickle.loads(pickle.dumps(problem)).items.notes == problem.items.notes


def test_the_flag_in_the_warning_reads_the_cost_as_todays_spend(command):
    _, err = command("solve", SPENDS, "--budget", "90000")
    assert "--column current=cost" in err
    best, err = command("solve", SPENDS, "--budget", "90000", "--column", "current=cost")
    x, y = np.meshgrid(*[np.linspace(0, 90_000, 601)] * 2)
    amounts = np.array([x, y, 90_000 - x - y]).reshape(3, -1).T
    powers = amounts[amounts.min(axis=1) >= 0] ** [0.9, 1.8, 1.3]
    grid = powers / (powers + np.power([9e3, 55e3, 35e3], [0.9, 1.8, 1.3])) @ [9e4, 26e4, 18e4]
    assert best["value"] == pytest.approx(grid.max(), rel=1e-5)
    assert WARNING not in err


@pytest.mark.parametrize(
    ("text", "budget"),
    [
        (SPENDS, 20_000),
        (SPENDS, 1_200_000),
        ("cost,curve,slope,half|3000,hill,2.4,12e4|1200,hill,0.9,4e4|800,hill,1.6,5e4", 250_000),
        ("cost,curve,slope,half|400,hill,2,12e4|200,hill,1.5,6e4", 219_000),  # a day's, for a year
        ("cost,curve,k|900,1 - exp(-t/k),4e4|400,1 - exp(-t/k),2e4", 67_600),
        ("cost,curve,k|900,1 - exp(-t/k),700|400,1 - exp(-t/k),800", 1500),
        ("cost,curve,k|2e6,log(1 + t/k),1e5", 3e6),
        ("cost,a,b|30000,1e-4,4|50000,1e-4,6", 1e5),
        ("cost,curve,p|30000,t^p,0.5|50000,t^p,0.7", 80_000),
        ("cost,curve,min|30000,log(t),1000|50000,log(t),1000", 80_000),
        ("cost,curve,current|300,points(0 0; 500 4; 900 5),300|500,points(0 0; 900 9),500", 800),
    ],
)
def test_spends_show_on_other_curves_and_scales(read, text, budget):
    read.problem(text, budget)
    assert WARNING in read.warned


def test_a_schedule_warns_too(read):
    with pytest.warns(sm.InputWarning, match=WARNING):
        sm.load(read.source(SPENDS), budget=360_000, problem="schedule", periods=4)


@pytest.mark.parametrize(
    ("text", "budget"),
    [
        ("cost,curve,slope,half|25000,hill,3,4|18000,hill,2,3", 43_000),  # spots
        ("cost,curve,slope,half|1500,hill,2,400|900,hill,2,700", 800_000),  # rating points
        ("cost,curve,slope,half|1500,hill,2,400|900,hill,2,700", 200_000),
        ("cost,curve,slope,half|80,hill,2,300|60,hill,2,500", 30_000),  # hours
        ("cost,curve,slope,half|0.01,hill,2,4e6|2,hill,2,9000", 50_000),  # impressions and clicks
        ("cost,curve,weight,max|600,t,7,1|500,t,5,1|400,t,4,1", 1500),
        ("cost,curve,step|25000,sqrt(t),1|18000,sqrt(t),1", 43_000),
        ("cost,curve|25000,sqrt(t)|18000,log(1 + t)", 200_000),
        ("cost,a,b|4000,1,12|6000,1,9", 10_000),
        ("cost,a,b|20,0.1,3|30,0.1,4", 50),
    ],
)
def test_prices_of_units_get_no_warning(read, text, budget):
    read.problem(text, budget)
    assert not read.warned


def test_a_logarithm_is_refused_with_the_advice_to_give_a_min(every):
    with pytest.raises(
        sm.InputError, match=r"'tv'.* not finite at t = 0\. Give it a 'min' above 0"
    ):
        every.problem(LOGS, 80_000)


def test_a_logarithm_with_a_min_is_solved(command):
    assert "Give it a 'min' above 0" in command("solve", LOGS, "--budget", "80000")[1]
    table = LOGS.replace("current", "min").replace(",50000", ",1").replace(",30000", ",1")
    best, _ = command("solve", table, "--budget", "80000")
    assert best["value"] == pytest.approx(42e3 * np.log(56e3) + 18e3 * np.log(24e3) - 39e4)


@pytest.mark.parametrize("curve", ["5 - 1/t", "log(t - 5)", "sqrt(t - 5)", "-t^-2"])
def test_any_curve_that_starts_late_gets_that_advice(curve):
    with pytest.raises(sm.InputError, match="Give it a 'min' above 0"):
        sm.Knapsack(sm.Items(curve), 100)
    with pytest.raises(sm.InputError, match="Give it a 'min' above 0"):
        sm.Schedule(sm.Items(curve), periods=2, budget=100)


@pytest.mark.parametrize("curve", ["log(10 - t)", "1/(t - 3)", "exp(t)"])
def test_a_min_is_not_advised_where_it_cannot_help(curve):
    with pytest.raises(sm.InputError, match="finite") as refusal:
        sm.Knapsack(sm.Items(curve), 1000)
    assert "'min'" not in str(refusal.value)
