"""Facility location in Pyomo, with economies of scale and a cap on emissions.

Run ``python facilities.py``. The data is synthetic.
"""

import math

import pyomo.environ as pyo

import sigmodel as sm

# site: (where it is, its yearly cost at 100 tonnes, the most tonnes that it can handle)
SITES = {
    "harbour": ((0, 2), 420, 160),
    "junction": ((5, 5), 510, 200),
    "quarry": ((9, 1), 300, 90),
    "ridge": ((7, 9), 340, 120),
}
# town: (where it is, the tonnes that it needs)
TOWNS = {
    "A": ((1, 1), 55),
    "B": ((2, 6), 30),
    "C": ((4, 3), 45),
    "D": ((6, 7), 40),
    "E": ((8, 2), 50),
    "F": ((9, 8), 35),
    "G": ((5, 9), 25),
}
RATE = 0.5  # the cost of carrying a tonne one unit of distance
MOST_EMISSIONS = 60


def build() -> pyo.ConcreteModel:
    """Minimise Σ cost·f(tonnes through a site) + Σ carriage, with every town supplied."""
    model = pyo.ConcreteModel()
    model.ship = pyo.Var(list(SITES), list(TOWNS), domain=pyo.NonNegativeReals)
    model.demand = pyo.Constraint(list(TOWNS), rule=lambda m, j: sum(m.ship[:, j]) == TOWNS[j][1])
    model.through = pyo.Expression(list(SITES), rule=lambda m, i: sum(m.ship[i, :]))

    # The six-tenths rule: twice the tonnes cost 2^0.6 times as much, and a closed site nothing.
    plants = sm.Items(
        "(t/100)**0.6",
        name=list(SITES),
        weight=[cost for _, cost, _ in SITES.values()],
        max=[most for _, _, most in SITES.values()],
    )
    running = sm.attach_returns(model, model.through, plants)
    carriage = sum(
        RATE * math.dist(SITES[i][0], TOWNS[j][0]) * model.ship[i, j] for i, j in model.ship
    )
    model.cost = pyo.Objective(expr=running + carriage)

    # A site emits little until its filters saturate, at about 110 tonnes.
    filters = sm.Items("hill", name=list(SITES), slope=5, half=110, weight=50)
    emitted = sm.attach_returns(model, model.through, filters)
    model.emissions = pyo.Constraint(expr=emitted <= MOST_EMISSIONS)
    return model


if __name__ == "__main__":
    model = build()
    print(sm.solve_model(model), end="\n\n")
    for site in SITES:
        towns = [town for town in TOWNS if model.ship[site, town].value > 1e-6]
        print(f"{site:<10} {pyo.value(model.through[site]):6.1f} tonnes  {' '.join(towns)}")
