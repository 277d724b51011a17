"""What a result must satisfy, by docs/tolerances.md."""

from collections.abc import Callable

import numpy as np

from benchmarks.soak import oracle
from benchmarks.soak.instances import Instance
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault, Trial
from benchmarks.soak.twins import Twin

GAP = 1e-6  # What `optimal` promises by default.
TOLERANCE = 1.01e-9  # What a limit is kept to, and a little for rounding.
NOISE = 1e-8  # Two values agree within this share. A steep curve magnifies a witness's rounding.
FLOOR = 1e-13  # Of the weights. A curve near 0 may be a difference of terms near 1.


def noise(instance: Instance, value: float) -> float:
    return NOISE * abs(value) + FLOOR * sum(
        abs(x.weight) for x in instance.items if not x.deterrent
    )


def plan(trial: Trial, instance: Instance, amounts: np.ndarray, value: float) -> None:
    """The plan keeps every limit, and earns the value reported."""
    broken = [name for name, kept in instance.limits_kept(amounts, TOLERANCE).items() if not kept]
    if broken:
        trial.report(Fault.PLAN, f"{amounts.tolist()} breaks {', '.join(broken)}")
    earned = instance.value(amounts)
    if not abs(earned - value) <= noise(instance, earned):
        trial.report(Fault.PLAN, f"{amounts.tolist()} earns {earned}, not {value}")


def progress(trial: Trial, result, known: float, slack: float, sign: int = 1) -> None:
    """No bound that was reported on the way is under what a plan earns. ``sign`` −1 minimises."""
    bounds = [sign * bound for _, bound in trial.reported(result)]
    if false := [bound for bound in bounds if not known <= bound + slack]:
        trial.report(Fault.CERTIFICATE, f"progress gave the bound {false[0]}; a plan earns {known}")


def certificate(
    trial: Trial,
    result,
    value,
    bound,
    known,
    slack: float,
    *,
    witness,
    exact: bool = True,
    sign: int = 1,
) -> None:
    """The status and the bound stand up to a witness that earns ``known``, if there is one."""
    if result.stop == "no-plan":
        if known is not None:
            trial.report(Fault.CERTIFICATE, f"proved infeasible, but {witness} is a plan")
        return
    earned = [known, None if result.status == "infeasible" else value]
    progress(trial, result, max((x for x in earned if x is not None), default=-np.inf), slack, sign)
    if exact and result.status != "optimal":
        trial.report(Fault.UNPROVED, f"{result.status}, {result.stop}: {value} to {bound}")
    if bound is not None and known is not None and not known <= bound + slack:
        trial.report(Fault.CERTIFICATE, f"the bound is {bound}, but {witness} earns {known}")
    if result.status == "optimal" and (
        bound is None or not -slack <= bound - value <= GAP * abs(result.value) + slack
    ):
        trial.report(Fault.CERTIFICATE, f"optimal at {value} with the bound {bound}")


def solution(
    trial: Trial, instance: Instance, result, witness, *, rate: float = 0.0, exact: bool = True
) -> None:
    """Judge a `Solution`, or with a rate the result of `solve_penalty`."""
    if result.status != "infeasible":
        plan(trial, instance, result.amounts, result.value)
    value, bound = (result.net_value, result.net_bound) if rate else (result.value, result.bound)
    known, slack = None, noise(instance, result.value if np.isfinite(result.value) else 0)
    if rate and result.status != "infeasible":
        net = instance.value(result.amounts, rate)
        if not abs(net - value) <= slack + NOISE * abs(net):
            trial.report(Fault.PLAN, f"the net value is {net}, not {value}")
    if witness is not None:
        known = instance.value(witness, rate)
        slack = max(slack, noise(instance, instance.value(witness)))
        witness = witness.tolist()
    certificate(trial, result, value, bound, known, slack, witness=witness, exact=exact)


def with_twin(
    trial: Trial, instance: Instance, twin: Twin, call: Callable[[float], str], rate: float = 0.0
) -> None:
    """Solve an instance and its twin. Each one's plan is a further witness for the other.

    ``call`` gives the text of the call for a rate.
    """
    witness = oracle.best_plan(instance, rate)
    first = trial.run(instance.source(), call(rate)).result
    first_script, twin_rate = trial.script, rate * twin.value / twin.spend
    try:
        second = trial.run(twin.instance.source(), call(twin_rate)).result
        plans = [witness, first.amounts, twin.back(second.amounts)]
        witness = oracle.best_of(instance, [p for p in plans if _is_plan(p)], rate)
        theirs = None if witness is None else twin.forth(witness)
        solution(trial, twin.instance, second, theirs, rate=twin_rate)
    finally:
        trial.script = first_script
        solution(trial, instance, first, witness, rate=rate)


def _is_plan(amounts) -> bool:
    return amounts is not None and bool(np.isfinite(amounts).all())


def solve_call(method: str = "exact", seconds: float = TIME_LIMIT) -> str:
    return f"sm.solve(problem, {method!r}, time_limit={seconds}, {REPORTING})"
