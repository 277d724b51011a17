"""`solve_model`: integers, big-M switches, equalities, and disjunctions from Pyomo's GDP.

With its binaries fixed, a model is a knapsack and a charge. The oracle tries every setting. Each
trial also solves a model with costs, expressions and returns in rows, from `expressions`.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.soak import draw, expressions, judge, oracle
from benchmarks.soak.instances import Instance
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault

WHOLE = 1e-6  # How far a binary may be from 0 or 1.


@dataclass(frozen=True)
class Switch:
    """t[item] ≤ big·y, where y costs ``charge``."""

    item: int
    big: float
    charge: float


@dataclass(frozen=True)
class Either:
    """t[0] ≤ caps[0], or else t[1] ≤ caps[1], as a GDP transformation writes it."""

    caps: tuple[float, float]
    transformation: str


def check(rng, trial):
    expressions.check(rng.spawn(1)[0], trial)
    instance = _draw_instance(rng)
    size, weight = instance.column("size").tolist(), instance.column("weight").tolist()
    switches = [
        Switch(
            i,
            size[i] * draw.pick(rng, [1, 6, 1e3, 1e6, 1e9]),
            weight[i] * draw.number(rng, 0.02, 1),
        )
        for i in range(len(size))
        if rng.random() < 0.4
    ]
    either = None
    if rng.random() < 0.4:
        caps = tuple(size[i] * draw.pick(rng, [0, 0, 0.5, 1]) for i in range(2))
        either = Either(caps, draw.pick(rng, ["gdp.bigm", "gdp.hull"]))
    settings = _settings(instance, switches, either)
    plans = [(oracle.best_plan(fixed), fixed, charge) for _, fixed, charge in settings]
    earned = [(fixed.value(t) - charge, t.tolist()) for t, fixed, charge in plans if t is not None]
    known, witness = max(earned, default=(None, None))
    slack = judge.noise(instance, abs(known or 0) + sum(switch.charge for switch in switches))

    # The second statement is a twin of the first: minimised, with its rows reversed and on copies
    # of the variables, paired by name, and beside returns that the objective does not use.
    for sign in (1, -1):
        source = _source(instance, switches, either, sign)
        ran = trial.run(source, f"sm.solve_model(model, time_limit={TIME_LIMIT}, {REPORTING})")
        result = ran.result
        if result.status != "infeasible":
            allowed = _settings(instance, switches, either, judge.TOLERANCE)
            _judge_plan(trial, ran.model, sign * result.value, allowed, slack)
        value, bound = (None if x is None else sign * x for x in (result.value, result.bound))
        judge.certificate(trial, result, value, bound, known, slack, witness=witness, sign=sign)


def _draw_instance(rng):
    instance = draw.knapsack(rng, rng.integers(2, 4))
    instance = draw.with_rows(rng, instance, rng.integers(0, 3))
    instance = instance.with_items(lambda item: replace(item, max=min(item.max, 5.0)))
    if rng.random() < 0.2:
        instance = draw.with_min_active(rng, instance)
    if rng.random() < 0.5:
        return draw.in_any_units(rng, instance)
    # A unit is a quarter of the curve's rise, so that whole amounts are a real restriction.
    items = [x.rescaled(4, 1, 4) for x in instance.items]
    items = [
        replace(x, integer=True, max=np.ceil(x.max)) if rng.random() < 0.7 else x for x in items
    ]
    rows = [replace(row, min=4 * row.min, max=4 * row.max) for row in instance.rows]
    return Instance(tuple(items), 4 * instance.budget, tuple(rows))


def _settings(instance, switches, either, tolerance=0.0):
    """Each setting of the switches, with the knapsack that it leaves and what it costs.

    A disjunction's rows have terms as large as the variable's range, and a tolerance to match.
    """
    room = tolerance * instance.column("max")
    sides = [[]] if either is None else [[(i, cap + room[i])] for i, cap in enumerate(either.caps)]
    for on, side in itertools.product(itertools.product((0, 1), repeat=len(switches)), sides):
        items = list(instance.items)
        for i, cap in side + [(s.item, s.big * y) for s, y in zip(switches, on, strict=True)]:
            items[i] = replace(items[i], max=min(items[i].max, cap))
        charge = sum(s.charge * y for s, y in zip(switches, on, strict=True))
        yield on, replace(instance, items=tuple(items)), charge


def _judge_plan(trial, model, value, settings, slack):
    amounts = np.array([variable.value for variable in model.t.values()], dtype=float)
    binaries = [variable.value for variable in model.y.values()]
    for on, fixed, charge in settings:
        if np.allclose(on, binaries, rtol=0, atol=WHOLE) and fixed.feasible(
            amounts, judge.TOLERANCE
        ):
            earned = fixed.value(amounts) - charge
            if not abs(earned - value) <= slack:
                trial.report(Fault.PLAN, f"{amounts.tolist()} earns {earned}, not {value}")
            return
    trial.report(Fault.PLAN, f"{amounts.tolist()} with the switches {binaries} breaks a limit")


def _source(instance, switches, either, sign):
    count = len(instance.items)
    lines = [
        "import pyomo.environ as pyo\nfrom pyomo import gdp\n",
        instance.with_items(lambda x: replace(x, cost=1, min=0, max=math.inf)).items_source(),
        "model = pyo.ConcreteModel()",
        f"model.t = t = pyo.Var(range({count}))",
        f"model.y = y = pyo.Var(range({len(switches)}), domain=pyo.Binary)",
        "model.rows = pyo.ConstraintList()",
    ]
    for i, item in enumerate(instance.items):
        # A whole bound that was worked out, as 0.3/0.1 is, may fall just short.
        high = math.nextafter(item.max, 0) if item.integer and sign < 0 else float(item.max)
        lines.append(f"t[{i}].bounds = {float(item.min)}, {high}")
        if item.integer:
            lines.append(f"t[{i}].domain = pyo.Integers")
    name = "t"
    if sign < 0:
        name = "copy"
        lines.append(f"model.copy_of_t = copy = pyo.Var(range({count}))")
        lines += [f"model.rows.add(copy[{i}] == t[{i}])" for i in range(count)]
    for row in instance.all_rows[::sign]:
        terms = " + ".join(
            f"{c} * {name}[{i}]" for i, c in enumerate(row.coefficients.tolist()) if c
        )
        low, high = (float(x) if math.isfinite(x) else None for x in (row.min, row.max))
        relation = f"{terms} == {low}" if low == high else f"({low}, {terms}, {high})"
        lines.append(f"model.rows.add({relation})")
    lines += [
        f"model.rows.add({name}[{s.item}] <= {s.big} * y[{k}])" for k, s in enumerate(switches)
    ]
    if either:
        sides = ", ".join(f"[t[{i}] <= {cap}]" for i, cap in enumerate(either.caps))
        lines.append(f"model.either = gdp.Disjunction(expr=[{sides}])")
        lines.append(f"pyo.TransformationFactory({either.transformation!r}).apply_to(model)")
    charges = "".join(f" - {switch.charge} * y[{k}]" for k, switch in enumerate(switches))
    variables = "list(t.values())"
    if sign < 0:
        variables = f"{{f'item{{i}}': t[i] for i in reversed(range({count}))}}"
        unused = f"sm.Items(a=1, b=[1] * {count}, max={instance.items[0].size / 2})"
        lines.append(f"sm.attach_returns(model, list(t.values()), {unused})")
    lines.append(f"net = sm.attach_returns(model, {variables}, items){charges}")
    objective = "expr=net, sense=pyo.maximize" if sign > 0 else "expr=-net"
    return "\n".join([*lines, f"model.objective = pyo.Objective({objective})"])
