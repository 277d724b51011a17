"""Bin packing under both rules, by every method.

Each bin's plan must serve its items, and be optimal for that bin. The lower bound is held against
the best partition into sets that surely may share a bin: those with a plan that beats a ceiling on
every plan that leaves an item unserved. The curves never fall, so rounding each spend up to a grid
gives that ceiling, and k items then need at most k more cells.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np

from benchmarks.soak import draw, judge, oracle, twins
from benchmarks.soak.curves import FAMILIES
from benchmarks.soak.instances import Instance
from benchmarks.soak.trial import Fault

METHODS = ("exact", "first-fit-decreasing", "next-fit")
MARGIN = 1e-6  # Of a value or an inflection: well clear of the rule's own ties.


def check(rng, trial):
    families = [family for family in FAMILIES.values() if family.inflection]
    items = draw.items(rng, rng.integers(2, 6), families, mins=False)
    instance = draw.in_any_units(rng, Instance(items, draw.number(rng, 1, 6)))
    rule = draw.pick(rng, ["inflection", "nonzero"])
    twin = twins.any_twin(rng, instance, (twins.permuted, twins.renamed, twins.rescaled))
    fewest = _fewest_bins(instance, rule)
    for stated, method in [*((instance, method) for method in METHODS), (twin.instance, "exact")]:
        setup = f"problem = sm.BinPacking(items, {stated.budget}, served={rule!r})"
        result = trial.run(stated.items_source() + setup, judge.solve_call(method)).result
        if result.status == "infeasible":
            if np.isfinite(fewest):
                fault = Fault.CERTIFICATE if result.stop == "no-plan" else Fault.UNPROVED
                trial.report(fault, f"no packing, but {fewest} bins will do")
            continue
        _judge_bins(trial, stated, rule, result)
        fewest, bound = min(fewest, result.count), result.lower_bound or 0
        judge.progress(trial, result, -fewest, 0.0, sign=-1)
        if bound > fewest or (result.status == "optimal" and result.count > bound):
            claim = f"{result.status} at {result.count} bins with the bound {bound}"
            trial.report(Fault.CERTIFICATE, f"{claim}, and {fewest} will do")
        if method == "exact" and result.status != "optimal":
            trial.report(Fault.UNPROVED, f"{result.stop}: {bound} to {result.count} bins")


def _subset(instance, members):
    return replace(instance, items=tuple(instance.items[i] for i in members))


def _reach(instance):
    return np.minimum(instance.column("max"), instance.budget / instance.column("cost"))


def _thresholds(instance, rule):
    inflections = [item.family.inflection(**item.parameters) for item in instance.items]
    return np.minimum(inflections, _reach(instance)) * (rule == "inflection")


def _judge_bins(trial, instance, rule, result):
    placed = sorted(itertools.chain(*result.bins))
    if placed != list(range(len(instance.items))) or result.count != len(result.bins):
        trial.report(Fault.PLAN, f"{result.bins} is no partition into {result.count} bins")
        return
    for members in result.bins:
        shared, amounts = _subset(instance, members), result.amounts[members]
        served = (amounts > 0) & (amounts >= _thresholds(shared, rule) * (1 - MARGIN))
        if not (served.all() and shared.feasible(amounts, judge.TOLERANCE)):
            trial.report(Fault.PLAN, f"bin {members} overspends or leaves an item out: {amounts}")
        better, earned = oracle.best_plan(shared), shared.value(amounts)
        if better is not None and shared.value(better) > earned * (1 + MARGIN) + judge.noise(
            shared, earned
        ):
            trial.report(Fault.PLAN, f"bin {members} earns more at {better} than at {amounts}")


def _fewest_bins(instance, rule):
    count, cost = len(instance.items), instance.column("cost")
    step = instance.budget / oracle.CELLS
    amounts = np.minimum(
        np.arange(oracle.CELLS + count + 1)[:, None] * step / cost, _reach(instance)
    )
    tables = [item.value(amounts[:, i]) for i, item in enumerate(instance.items)]
    unserved_cells = np.ceil(_thresholds(instance, rule) * cost / step).astype(int)

    @functools.cache
    def most(members):
        """What these items earn together, for each number of cells."""
        if len(members) == 1:
            return tables[members[0]]
        return oracle.combine(most(members[1:]), tables[members[0]])[0]

    def ceiling(members, unserved):
        cells = np.arange(unserved_cells[unserved] + 1)
        others = most(tuple(i for i in members if i != unserved))
        return (tables[unserved][cells] + others[oracle.CELLS + len(members) - cells]).max()

    def may_share(members):
        if len(members) == 1:
            table = tables[members[0]]
            return table[-1] - table[0] > MARGIN * instance.items[members[0]].weight
        best = most(members)[oracle.CELLS]
        return best > (1 + MARGIN) * max(ceiling(members, i) for i in members)

    @functools.cache
    def fewest(left):
        if not left:
            return 0
        mates = (c for k in range(len(left)) for c in itertools.combinations(left[1:], k))
        bins = [(left[0], *others) for others in mates if may_share((left[0], *others))]
        rests = (tuple(i for i in left if i not in members) for members in bins)
        return 1 + min(map(fewest, rests), default=np.inf)

    return fewest(tuple(range(count)))
