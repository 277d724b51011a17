"""Lets a run of solves on the same curves prove each stretch of them once.

What holds on a segment holds on every part of it. So a narrower range is cut from an earlier proof,
and of a wider one only the new stretch is proved. Nothing is kept outside `remembered_proofs`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.curves.kernel import CurveError, Kernel, Parameters, take
from sigmodel.curves.segments import Segments

_KEPT = 4  # proofs for each kernel
# An allowance is a share of the curve's size on the range that was proved. Above this share of its
# size on a narrower range, that range is proved afresh.
_TIGHT = 2e-12
_SAME_WIDTH = 1e-6  # ranges that differ by this share would get the same allowances


class Proof(NamedTuple):
    """The segments of one kernel's items, on the ranges [low, high]."""

    kernel: Kernel
    parameters: Parameters
    low: Floats
    high: Floats
    segments: Segments


# Each thread has its own. The proofs are listed by the identity of their kernel.
_PROOFS: ContextVar[dict[int, list[Proof]] | None] = ContextVar("proofs", default=None)
_WATCHER: ContextVar[Callable[[], None] | None] = ContextVar("proof_watcher", default=None)


@contextmanager
def remembered_proofs(known: Iterable[Proof] = ()) -> Iterator[None]:
    """Reuse proofs within this block, starting from an enclosing one's, or else from ``known``."""
    if (proofs := _PROOFS.get()) is None:
        proofs = {id(proof.kernel): [proof] for proof in known}
    token = _PROOFS.set(proofs)
    try:
        yield
    finally:
        _PROOFS.reset(token)


def is_a_trial() -> bool:
    """Say whether a range is one of a run, which a search chose and no user stated."""
    return _PROOFS.get() is not None


@contextmanager
def watched_proofs(watcher: Callable[[], None]) -> Iterator[None]:
    """Call ``watcher`` now and then during each proof in this block. It may raise to end one."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def call_watcher() -> None:
    """Give the watcher, if there is one, a chance to end the proof."""
    if watcher := _WATCHER.get():
        watcher()


def reusing(
    prove: Callable[[Floats, Floats, Parameters], Segments],
    kernel: Kernel,
    low: Floats,
    high: Floats,
    parameters: Parameters,
) -> Segments:
    """Return ``prove(low, high, parameters)``, calling it only for what is not proved yet."""
    if (remembered := _PROOFS.get()) is None:
        return prove(low, high, parameters)
    proofs = remembered.setdefault(id(kernel), [])
    if (earlier := _nearest(proofs, low, high, parameters)) is None:
        segments = prove(low, high, parameters)
    else:
        kept, reused = _cut_from(earlier, low, high)
        if not (rest := np.flatnonzero(~reused | (high > earlier.high))).size:
            return _without_spare_points(kept)
        try:
            start = np.where(reused, earlier.high, low)
            added = prove(start[rest], high[rest], take(parameters, rest))
        except CurveError as error:
            raise CurveError(int(rest[error.position]), error.reason, error.parameter) from None
        parts: list[tuple[Ints, Segments]] = [(np.arange(len(low)), kept), (rest, added)]
        segments = _without_spare_points(Segments.joined(parts))
    if (high > low).any():
        proofs[:] = [*proofs, Proof(kernel, parameters, low, high, segments)][-_KEPT:]
    return segments


def _nearest(
    proofs: list[Proof], low: Floats, high: Floats, parameters: Parameters
) -> Proof | None:
    """Return the narrowest proof of these items that covers their ranges, or else the widest."""

    def fit(proof: Proof) -> tuple[int, float]:
        covered = int(((proof.low <= low) & (high <= proof.high)).sum())
        width = float((proof.high - proof.low).sum())
        return covered, -width if covered == len(low) else width

    alike = (
        proof
        for proof in proofs
        if len(proof.low) == len(low) and all(map(np.array_equal, proof.parameters, parameters))
    )
    return max(alike, key=fit, default=None)


@np.errstate(all="ignore")
def _cut_from(proof: Proof, low: Floats, high: Floats) -> tuple[Segments, Bools]:
    """Return the part of a proof within these ranges, and the items for which it serves."""
    old, end = proof.segments, np.minimum(high, proof.high)
    left, right = np.maximum(old.left, low[old.item]), np.minimum(old.right, high[old.item])
    cut = Segments(old.item, left, right, old.concave, old.allowance).take(left <= right)
    reused = (proof.low <= low) & (low < end)
    allowance = np.bincount(cut.item, cut.allowance, len(low))
    narrower = end - low < (1 - _SAME_WIDTH) * (proof.high - proof.low)
    if (doubted := reused & narrower & (allowance != 0)).any():
        ends, size = cut.take(doubted[cut.item]), np.zeros(len(low))
        values = proof.kernel.value(ends.right, take(proof.parameters, ends.item))
        np.fmax.at(size, ends.item, np.abs(values))
        reused &= ~doubted | (allowance <= _TIGHT * size)
    return cut.take(reused[cut.item]), reused


def _without_spare_points(segments: Segments) -> Segments:
    """Drop a segment of one point where a neighbour ends there too. At a jump none does."""
    for side in slice(1, None), slice(None, -1):
        item, left, right = segments.item, segments.left, segments.right
        spare = np.zeros(len(item), bool)
        spare[side] = (item[1:] == item[:-1]) & (left[1:] == right[:-1])
        segments = segments.take(~(spare & (left == right)))
    return segments
