"""Synthetic exports in Robyn's form, from a model that is simulated here in plain loops."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.cli.app import main

ID, PERIODS, WINDOW = "3_14_1", 30, slice(4, 26)
# name: the column of its spend, coefficient, alpha, gamma, theta
CHANNELS = {"search_I": ("search_S", 4e4, 0.8, 0.4, 0.1), "tv_S": ("tv_S", 9e4, 2.5, 0.7, 0.5)}
RNG = np.random.default_rng(0)
RAW = {key: RNG.uniform(500, 9000, PERIODS) for key in ("tv_S", "search_S")}
RAW["search_I"] = RAW["search_S"] * RNG.uniform(80, 120, PERIODS)


def simulated(name, old=False, lags=None):
    """Return a channel's half, mean carry-over, mean spend and total response in the window."""
    spend, coef, alpha, gamma, theta = CHANNELS[name]
    x = RAW[spend] if old else RAW[name] * RAW[spend][WINDOW].sum() / RAW[name][WINDOW].sum()
    lags = lags or [theta**k for k in range(PERIODS)]
    stock = np.array([sum(x[p - k] * lags[k] for k in range(p + 1)) for p in range(PERIODS)])
    stock, x = stock[WINDOW], x[WINDOW]
    half = gamma * stock.max() + old * (1 - gamma) * stock.min()
    total = sum(coef * s**alpha / (s**alpha + half**alpha) for s in stock)
    return half, (stock - lags[0] * x).mean(), x.mean(), total


def response(name, x):
    (half, shift, *_), (_, coef, alpha, *_) = simulated(name), CHANNELS[name]
    return coef * (x + shift) ** alpha / ((x + shift) ** alpha + half**alpha)


def hyper(name):
    return dict(zip(("alphas", "gammas", "thetas"), CHANNELS[name][2:], strict=True))


def write_json(folder, version="Robyn (dev) v3.12.1 [R-4.5.1]", old=False, weibull=None):
    names = {name: CHANNELS[name][0] if old else name for name in CHANNELS}
    adstock, lags = weibull or ("geometric", None)
    document = {
        "InputCollect": {
            "date_var": ["DATE"],
            "paid_media_spends": [row[0] for row in CHANNELS.values()],
            **({} if old else {"paid_media_selected": list(CHANNELS)}),
            "rollingWindowStartWhich": [WINDOW.start + 1],
            "rollingWindowEndWhich": [WINDOW.stop],
            "adstock": [adstock],
            "version": [version],
        },
        "ExportedModel": {
            "select_model": [ID],
            "summary": [
                {"variable": to, "coef": CHANNELS[n][1], "decompAgg": simulated(n, old, lags)[3]}
                for n, to in names.items()
            ],
            "hyper_values": {
                f"{to}_{key}": [value]
                for name, to in names.items()
                for key, value in (hyper(name) | {"shapes": 2.0, "scales": 0.1}).items()
            },
        },
        "Extras": {
            "raw_data": [
                {"DATE": f"2024-01-{p + 1:02}", **{key: RAW[key][p] for key in RAW}}
                for p in range(PERIODS)
            ]
        },
    }
    (path := folder / f"RobynModel-{ID}.json").write_text(json.dumps(document))
    return path


def write_pareto(folder, inflexion=True, **saving):
    terms = [{"rn": "(Intercept)", "coef": 7.0}, {"rn": "mail", "coef": 5.0, "mean_carryover": 2.0}]
    values = {"nrmse": 0.1}
    for name, (_, coef, *_) in CHANNELS.items():
        half, shift, spend, total = simulated(name)
        terms.append({"rn": name, "coef": coef, "xDecompAgg": total, "mean_spend": spend})
        terms[-1]["mean_carryover"] = shift
        known = hyper(name) | ({"inflexion": half} if inflexion else {})
        values |= {f"{name}_{key}": value for key, value in known.items()}
    for name, rows in (("aggregated", terms), ("hyperparameters", [values])):
        frame = pd.DataFrame(rows).assign(solID=ID)
        other = frame.assign(solID="1_1_1", **({"coef": 1.0} if "coef" in frame else {}))
        pd.concat([other, frame]).to_csv(folder / f"pareto_{name}.csv", na_rep="NA", **saving)
    return folder / "pareto_aggregated.csv"


def write_scenario(folder, scenario="max_response", plan=(7000.0, 3000.0), **saving):
    rows = []
    for name, spend in zip(CHANNELS, plan, strict=True):
        row = {"solID": ID, "channels": name, "constr_low_abs": 1000.0, "constr_up_abs": 9500.0}
        for start, end, x in (("init", "", 4000), ("optm", "", spend), ("optm", "Unbound", 9e3)):
            row[f"{start}SpendUnit{end}"] = x
            row[f"{start}ResponseUnit{end}"] = response(name, x) * bool(spend or start == "init")
            row[f"{start}ResponseMargUnit{end}"] = response(name, x + 1) - response(name, x)
        rows.append(row | {"total_budget_unit": 10_000 if scenario == "max_response" else 8000})
    pd.DataFrame(rows).to_csv(path := folder / f"{ID}_{scenario}_reallocated.csv", **saving)
    return path


def assert_robyns_curves(items):
    assert items.names == tuple(CHANNELS)
    for x in (0.0, 2500.0, 20_000.0):
        assert items.values(x) == pytest.approx([response(name, x) for name in CHANNELS], rel=1e-9)


@pytest.mark.parametrize(
    "beside", [write_json, write_pareto, lambda folder: write_pareto(folder, inflexion=False)]
)
def test_a_scenario_is_solved_beside_robyns_plan(tmp_path, beside):
    beside(tmp_path)
    problem = sm.load(write_scenario(tmp_path))
    assert_robyns_curves(problem.items)
    best = pickle.loads(pickle.dumps(sm.solve(problem)))
    tv = np.linspace(1000, 9000, 80_001)
    grid = response("tv_S", tv) + response("search_I", 10_000 - tv)
    assert (best.status, best.value) == ("optimal", pytest.approx(grid.max(), rel=1e-6))
    frame = best.to_frame()
    assert (list(frame["robyn"]), list(frame["current"])) == ([7000, 3000], [4000, 4000])
    assert frame["robyn_value"].sum() == pytest.approx(
        response("search_I", 7000) + response("tv_S", 3000)
    )
    assert "gain over robyn" in str(best)


@pytest.mark.parametrize("saving", [{"sep": ";", "decimal": ","}, {"encoding": "utf-16"}])
def test_files_that_a_spreadsheet_saved_again_read_the_same(tmp_path, saving):
    write_pareto(tmp_path, **saving)
    assert_robyns_curves(sm.load(write_scenario(tmp_path, **saving)).items)


def test_a_scenario_for_efficiency_has_robyns_spend_as_its_budget_but_for_a_ratio(tmp_path, capfd):
    write_pareto(tmp_path)
    path = write_scenario(tmp_path, "target_efficiency", (9000.0, 2000.0))
    assert sm.load(path).budget == 11_000
    assert sm.load(path, budget=5000).budget == 5000
    assert main(["solve", str(path), "--penalty", "0.01", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["spent"] == pytest.approx(19_000)


def test_a_channel_that_robyn_left_out_gets_nothing(tmp_path):
    write_pareto(tmp_path)
    problem = sm.load(write_scenario(tmp_path, plan=(9500.0, 0.0)))
    assert list(sm.solve(problem).amounts) == [9500, 0]
    assert "tv_S" in {note.subject for note in problem.items.notes}


def test_a_json_gives_the_curves_and_the_mean_spend(tmp_path):
    problem = sm.load(write_json(tmp_path))
    assert_robyns_curves(problem.items)
    assert problem.budget == pytest.approx(
        sum(RAW[row[0]][WINDOW].mean() for row in CHANNELS.values())
    )


def test_an_older_json_models_spends_and_places_half_in_their_range(tmp_path):
    items = sm.load(write_json(tmp_path, "Robyn (stable) v3.10.3 [R-4.2.2]", old=True)).items
    assert items.names == ("search_S", "tv_S")
    assert items.parameters["half"] == pytest.approx([simulated(n, True)[0] for n in CHANNELS])


def test_weibull_adstock(tmp_path):
    from scipy.stats import weibull_min

    law = weibull_min(2.0, scale=4)  # the tenth percentile of 1, ..., 30, rounded
    density = law.pdf(np.arange(1, PERIODS + 1))
    cdf = [math.prod(law.sf(range(1, k + 1))) for k in range(PERIODS)]
    for weibull in (("weibull_cdf", cdf), ("weibull_pdf", list(density / density.max()))):
        items = sm.load(write_json(tmp_path, weibull=weibull)).items
        expected = [simulated(name, lags=weibull[1])[1] for name in CHANNELS]
        assert items.parameters["shift"] == pytest.approx(expected)


def test_the_pareto_tables_need_a_model_and_say_when_nothing_checks_them(tmp_path):
    path = write_pareto(tmp_path)
    with pytest.raises(sm.InputError, match=f"2 models.*{ID}"):
        sm.load(path)
    with pytest.raises(sm.InputError, match=f"no model '3_14_2'. Did you mean '{ID}'"):
        sm.load(path, model="3_14_2")
    with pytest.warns(sm.InputWarning, match="could not be checked"):
        assert_robyns_curves(sm.load(path.with_name("pareto_hyperparameters.csv"), model=ID).items)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inflexion", [True, False])
@pytest.mark.parametrize("beside", [write_json, write_scenario])
def test_the_pareto_tables_are_checked_and_completed_by_a_neighbour(tmp_path, beside, inflexion):
    beside(tmp_path)
    assert_robyns_curves(sm.load(write_pareto(tmp_path, inflexion), model=ID).items)


@pytest.mark.parametrize("inflexion", [True, False])
def test_a_curve_that_misses_robyns_responses_is_refused(tmp_path, inflexion):
    pareto, scenario = write_pareto(tmp_path, inflexion), write_scenario(tmp_path)
    pareto.write_text(pareto.read_text().replace("90000.0", "91000.0"))
    for path in (pareto, scenario):
        with pytest.raises(sm.InputError, match=r"the curve of 'tv_S' gives .* Robyn stored"):
            sm.load(path, model=ID)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("v3.12.1", "v4.0.0", "v4.0.0.*only Robyn 3.9 to 3.12"),
        ('"tv_S_thetas": [0.5]', '"tv_S_thetas": [0.51]', "the curve of 'tv_S'"),
        ('"tv_S_thetas": [0.5]', '"tv_S_thetas": ["x"]', "not of the kind"),
        ("tv_S_alphas", "tv_S_other", "'tv_S_alphas' is missing"),
        ("geometric", "delayed", "unknown adstock 'delayed'"),
        ("Extras", "Other", "no Extras.raw_data"),
        ("select_model", "models", "holds no one model"),
        ("InputCollect", "items", "the only JSON"),
        ("}]}}", "", "not valid JSON"),
    ],
)
def test_a_json_that_cannot_be_trusted_is_refused(tmp_path, old, new, cause):
    path = write_json(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(sm.InputError, match=cause):
        sm.load(path)


def test_missing_neighbours_are_named(tmp_path):
    with pytest.raises(sm.InputError, match=r"before 3\.12"):
        sm.load(write_pareto(tmp_path, inflexion=False), model=ID)
    (tmp_path / "pareto_hyperparameters.csv").unlink()
    with pytest.raises(sm.InputError, match=f"pareto_hyperparameters.csv, or RobynModel-{ID}"):
        sm.load(write_scenario(tmp_path))


def test_a_model_file_adds_constraints_to_an_export(tmp_path, write):
    text = f'items = "{write_json(tmp_path).name}"\nbudget = 9000\n[[constraints]]\n'
    best = sm.solve(sm.load(write(text + "terms = { tv_S = 1 }\nmax = 100", "plan.toml")))
    assert best.amounts[1] <= 100 + 1e-6
    assert best.spent == pytest.approx(9000)


def test_a_table_of_items_with_such_a_name_is_still_one(write):
    path = write("name,a,b\ntv,1,5\n", "my_reallocated.csv")
    assert sm.load(path, budget=1).items.names == ("tv",)
    with pytest.raises(sm.InputError, match="'model' is for Robyn's exports"):
        sm.load(path, budget=1, model=ID)


def test_a_repeated_channel_and_options_that_would_do_nothing_are_refused(tmp_path):
    write_pareto(tmp_path)
    path = write_scenario(tmp_path)
    with pytest.raises(sm.InputError, match="no 'columns'"):
        sm.load(path, columns={"max": "initSpendUnit"})
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines, lines[1]]))
    with pytest.raises(sm.InputError, match="more than one row"):
        sm.load(path)
