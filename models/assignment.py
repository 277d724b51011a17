"""A generalised assignment in Pyomo: tasks to operators, each with their own time and curves.

Run ``python assignment.py``. The data is synthetic. Write it so if you need further rows;
without them ``sm.Assignment``, as in ``shifts.toml``, is far faster.
"""

import pyomo.environ as pyo

import sigmodel as sm

MINUTES = {"day shift": 14, "night shift": 10, "trainee": 12}
PACE = {"day shift": 1.0, "night shift": 1.2, "trainee": 0.7}
# task: (what it is worth, the minutes after which it is half done at a pace of 1)
TASKS = {
    "alarm": (9, 3),
    "handover": (4, 2),
    "inspection": (7, 5),
    "calibration": (6, 4),
    "permit": (3, 2),
    "report": (5, 6),
}


def build() -> pyo.ConcreteModel:
    """State the linear part as usual, then attach the returns."""
    pairs = [(task, operator) for task in TASKS for operator in MINUTES]
    model = pyo.ConcreteModel()
    model.assigned = pyo.Var(pairs, domain=pyo.Binary)
    model.minutes = pyo.Var(pairs, domain=pyo.NonNegativeReals)
    model.one_operator = pyo.Constraint(
        list(TASKS), rule=lambda m, task: sum(m.assigned[task, o] for o in MINUTES) <= 1
    )
    model.only_if_assigned = pyo.Constraint(
        pairs, rule=lambda m, task, o: m.minutes[task, o] <= MINUTES[o] * m.assigned[task, o]
    )
    model.shift = pyo.Constraint(
        list(MINUTES), rule=lambda m, o: sum(m.minutes[task, o] for task in TASKS) <= MINUTES[o]
    )

    # A Hill curve is 0 at 0, so a pair that is not assigned earns nothing.
    curves = sm.Items(
        "hill",
        slope=4,
        half=[TASKS[task][1] / PACE[operator] for task, operator in pairs],
        weight=[TASKS[task][0] for task, _ in pairs],
    )
    earned = sm.attach_returns(model, [model.minutes[pair] for pair in pairs], curves)
    briefings = 0.2 * sum(model.assigned.values())
    model.objective = pyo.Objective(expr=earned - briefings, sense=pyo.maximize)
    return model


if __name__ == "__main__":
    model = build()
    print(sm.solve_model(model), end="\n\n")
    for (task, operator), assigned in model.assigned.items():
        if assigned.value:
            print(f"{task:<12} {operator:<12} {model.minutes[task, operator].value:5.2f} minutes")
