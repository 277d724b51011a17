"""Check the recipe of docs/marketing-mix.md against PyMC-Marketing itself, which must be installed.

``python -m benchmarks.pymc_marketing`` builds a model of synthetic data and takes prior draws for
its posterior. It exits with 1 unless a plan's value is the model's own response in every draw, and
the plan is no worse than that of the model's optimiser.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pymc_marketing
from pymc_extras.prior import Prior
from pymc_marketing.mmm import HillSaturation, NoAdstock
from pymc_marketing.mmm.multidimensional import MMM, MultiDimensionalBudgetOptimizerWrapper

import sigmodel as sm

CHANNELS = ["tv", "search", "social", "radio"]
DRAWS, WEEKS, BUDGETS = 200, 30, (60.0, 120.0, 250.0)
AGREEMENT = 1e-9  # relative


def model() -> MMM:
    """Return a model with S-shaped channels of different sizes, and no carry-over."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(0, [200, 60, 90, 120], (WEEKS, 4)), columns=CHANNELS)
    data["date"] = pd.date_range("2025-01-06", periods=WEEKS, freq="W-MON")
    sales = pd.Series(rng.uniform(500, 900, WEEKS), name="y")
    medians = {
        "slope": [3, 1.2, 2.5, 3.5],
        "kappa": [0.5, 0.4, 0.5, 0.4],
        "beta": [0.6, 0.1, 0.25, 0.3],
    }
    priors = {
        key: Prior("LogNormal", mu=np.log(median), sigma=0.25, dims="channel")
        for key, median in medians.items()
    }
    mmm = MMM(
        date_column="date",
        channel_columns=CHANNELS,
        target_column="y",
        adstock=NoAdstock(l_max=1),
        saturation=HillSaturation(priors=priors),
    )
    mmm.build_model(data, sales)
    mmm.idata = pm.sample_prior_predictive(DRAWS, model=mmm.model, random_seed=0)
    mmm.idata.add_groups(posterior=mmm.idata.prior)
    return mmm


def items_of(mmm: MMM) -> sm.Items:
    """Follow the recipe."""
    posterior, scales = mmm.idata.posterior, mmm.get_scales_as_xarray()
    return sm.Items.from_draws(
        "hill",
        weight=posterior["saturation_beta"] * scales["target_scale"],
        slope=posterior["saturation_slope"],
        half=posterior["saturation_kappa"] * scales["channel_scale"],
    )


def response(mmm: MMM, plan: dict[str, float]) -> np.ndarray:
    """Return the model's own media contribution to one week, in each draw."""
    with pm.model.fgraph.clone_model(mmm.model) as clone:
        week = [plan[channel] for channel in clone.coords["channel"]]
        pm.set_data({"channel_data": np.tile(week, (WEEKS, 1))})
        name = "total_media_contribution_original_scale"
        found = pm.compute_deterministics(mmm.idata.posterior, var_names=[name], progressbar=False)
    return found[name].to_numpy().ravel() / WEEKS


def main() -> int:
    """Print a row for each budget, and return the exit status."""
    warnings.simplefilter("ignore")
    mmm = model()
    items = items_of(mmm)
    optimiser = MultiDimensionalBudgetOptimizerWrapper(mmm, "2025-08-04", "2025-08-25")
    rows, passed = [], True
    for budget in BUDGETS:
        best = sm.solve(sm.Knapsack(items, budget))
        ours = response(mmm, dict(zip(items.names, best.amounts, strict=True)))
        difference = np.abs(best.draws.values / ours - 1).max()
        theirs = response(mmm, optimiser.optimize_budget(budget)[0].to_series().to_dict()).mean()
        holds = difference <= AGREEMENT and ours.mean() >= theirs - 1e-6 * abs(theirs)
        passed &= holds
        rows.append(
            [
                budget,
                best.status,
                f"{difference:.1e}",
                f"{ours.mean():.4f}",
                f"{theirs:.4f}",
                "met" if holds else "missed",
            ]
        )
    print(f"PyMC-Marketing {pymc_marketing.__version__}, {DRAWS} prior draws\n")
    header = ["Budget", "Status", "Largest difference", "Our plan", "Its plan", "Verdict"]
    print(pd.DataFrame(rows, columns=header).to_string(index=False))
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
