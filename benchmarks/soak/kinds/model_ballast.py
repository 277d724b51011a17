"""A knapsack as a Pyomo model, with loose bounds, or a variable or a slack at a huge penalty."""

from dataclasses import replace

import numpy as np

from benchmarks.soak import ballast, draw, judge, oracle
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault

WAYS = ("loose bounds", "unused variable", "slack", "loose integer")


def check(rng, trial):
    check_way(rng, trial, draw.pick(rng, WAYS))


def check_way(rng, trial, way):
    instance = draw.with_rows(rng, draw.knapsack(rng, rng.integers(2, 5)), rng.integers(1, 3))
    instance = draw.in_any_units(rng, instance)
    plain = trial.run(instance.source(), judge.solve_call()).result
    witness = oracle.best_of(instance, [oracle.best_plan(instance), plain.amounts])
    if witness is None:
        return
    unit = float(np.abs(instance.column("weight")).max())
    penalty = unit * (1.0 if way == "loose integer" else ballast.huge(rng))
    source = _source(instance, way, penalty, ballast.huge(rng))
    ran = trial.run(source, f"sm.solve_model(model, time_limit={TIME_LIMIT}, {REPORTING})")
    result, known = ran.result, instance.value(witness)
    slack = judge.noise(instance, known)
    if result.status != "infeasible":
        amounts, extra = np.array([t.value for t in ran.t.values()], float), ran.extra.value
        if extra == 0 and not instance.feasible(amounts, judge.TOLERANCE):
            trial.report(Fault.PLAN, f"{amounts.tolist()} breaks a limit")
        earned = instance.value(amounts) - penalty * extra
        if not abs(earned - result.value) <= slack + judge.NOISE * abs(earned):
            trial.report(Fault.PLAN, f"{amounts.tolist()} earns {earned}, not {result.value}")
    witness = witness.tolist()
    judge.certificate(trial, result, result.value, result.bound, known, slack, witness=witness)


def _source(instance, way, penalty, far):
    """``extra`` is the variable that is charged for. A unit of it is about a whole row."""
    domain = "pyo.Integers" if way == "loose integer" else "pyo.Reals"
    most = None if way == "slack" else far
    lines = [
        "import pyomo.environ as pyo\n",
        instance.with_items(lambda x: replace(x, cost=1, min=0, max=np.inf)).items_source(),
        "model = pyo.ConcreteModel()",
        f"model.t = t = pyo.Var(range({len(instance.items)}))",
        f"model.extra = extra = pyo.Var(bounds=(0, {most}), domain={domain})",
        "model.rows = pyo.ConstraintList()",
    ]
    for i, (item, extent) in enumerate(zip(instance.items, ballast.extent(instance), strict=True)):
        high = float(min(item.max, extent))
        lines.append(f"t[{i}].bounds = {float(item.min)}, {high}")
        if way == "loose bounds":
            lines.append(f"model.rows.add(({float(item.min)}, 1 * t[{i}], {high}))")
            lines.append(f"t[{i}].bounds = {-far * extent}, {far * extent}")
    for row in instance.all_rows:
        terms = " + ".join(f"{c} * t[{i}]" for i, c in enumerate(row.coefficients.tolist()) if c)
        if row.name == "the budget" and way in ("slack", "loose integer"):
            terms += f" {'-' if way == 'slack' else '+'} {float(row.max)} * extra"
        low, high = (float(x) if np.isfinite(x) else None for x in (row.min, row.max))
        lines.append(f"model.rows.add(({low}, {terms}, {high}))")
    lines.append(f"net = sm.attach_returns(model, list(t.values()), items) - {penalty} * extra")
    return "\n".join([*lines, "model.objective = pyo.Objective(expr=net, sense=pyo.maximize)"])
