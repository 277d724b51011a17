"""Robyn's CSV exports: the ``pareto_`` tables of models, and an allocator's scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError, suggestion
from sigmodel.files.importers.robyn_curves import Channel, RobynModel, agrees, mismatch
from sigmodel.tables.cells import RawTable
from sigmodel.tables.layout import Expected
from sigmodel.tables.table import read_table

AGGREGATED, HYPERPARAMETERS = "pareto_aggregated.csv", "pareto_hyperparameters.csv"
_IDS = ("solID", "sol_id")
_TEXTS = (*_IDS, "rn", "channels")
_EXPECTED = Expected((*_TEXTS, "coef", "nrmse", "optmSpendUnit"), _TEXTS, "solID,rn,coef")
_MISSING = ("NA", "NaN", "")


@dataclass(frozen=True)
class _Export:
    """A table whose columns are read by Robyn's names for them."""

    table: RawTable

    @classmethod
    def read(cls, path: Path) -> _Export:
        return cls(read_table(path, _EXPECTED))

    def __contains__(self, header: str) -> bool:
        return header in self.table.headers

    @property
    def ids(self) -> list[str]:
        return self.texts(next((header for header in _IDS if header in self), _IDS[0]))

    def keeping(self, rows: list[bool] | Bools) -> _Export:
        return _Export(self.table.keeping(np.array(rows, bool)))

    def texts(self, header: str) -> list[str]:
        return self.table.texts(self._place(header))

    def numbers(self, header: str) -> Floats:
        place = self._place(header)
        numbers = self.table.numbers([place])[place].filled(np.nan)
        if (bad := ~np.isfinite(numbers)).any():
            raise InputError(f"{self.table.place(int(bad.argmax()), place)}: must be a number.")
        return np.asarray(numbers)

    def _place(self, header: str) -> int:
        if header not in self:
            raise InputError(
                f"{self.table.source} has no column {header!r}: it is edited, or from a version "
                "of Robyn that is not known."
            )
        return list(self.table.headers).index(header)


def model_ids(aggregated: Path) -> list[str]:
    """Return the id of each model in the ``pareto_`` tables."""
    return list(dict.fromkeys(_Export.read(aggregated).ids))


def read_pareto(aggregated: Path, hyperparameters: Path, model: str) -> RobynModel:
    """Read a model's paid channels. Before Robyn 3.12 the tables leave ``half`` unknown."""
    terms, hyper = (_rows_of(model, path) for path in (aggregated, hyperparameters))
    paid = terms.keeping([cell not in _MISSING for cell in terms.texts("mean_spend")])
    columns = map(paid.numbers, ("coef", "mean_carryover", "mean_spend"))

    def parameter(header: str, *, needed: bool = False) -> float:
        return float(hyper.numbers(header)[0]) if needed or header in hyper else math.nan

    channels = {
        name: Channel(
            weight,
            parameter(f"{name}_alphas", needed=True),
            parameter(f"{name}_inflexion"),
            shift,
            spend,
            parameter(f"{name}_thetas"),
        )
        for name, weight, shift, spend in zip(paid.texts("rn"), *columns, strict=True)
    }
    return RobynModel(model, channels, (aggregated, hyperparameters))


def _rows_of(model: str, path: Path) -> _Export:
    export = _Export.read(path)
    ids = export.ids
    if model not in ids:
        raise InputError(f"{path} has no model {model!r}. {suggestion(model, dict.fromkeys(ids))}")
    return export.keeping([other == model for other in ids])


class Scenario:
    """One run of Robyn's allocator, for one period: its limits, its plan and its responses."""

    def __init__(self, path: Path) -> None:
        export = _Export.read(path)
        if len(ids := set(export.ids)) != 1:
            raise InputError(f"{path} must hold one model's scenario, not {len(ids)}.")
        self.path, self.model, self.names = path, ids.pop(), export.texts("channels")
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise InputError(f"{path} has more than one row for the channel {twice[0]!r}.")
        self.current, self.plan = map(export.numbers, ("initSpendUnit", "optmSpendUnit"))
        low, high = map(export.numbers, ("constr_low_abs", "constr_up_abs"))
        self.responses = export.numbers("optmResponseUnit")
        # A channel with a coefficient or limits of 0 is left out, whatever its stated limits.
        self.left_out: Bools = (self.plan == 0) & (self.responses == 0) & ((low > 0) | (high == 0))
        self.low, self.high = (np.where(self.left_out, 0.0, limit) for limit in (low, high))
        self.budget = float(export.numbers("total_budget_unit")[0])
        self._export = export

    @property
    def is_for_efficiency(self) -> bool:
        """Whether Robyn aimed at a ratio, so that its stated budget played no part."""
        if "max_response" in self.path.name or "target_efficiency" in self.path.name:
            return "target_efficiency" in self.path.name
        spent = self.plan.sum()
        return bool(
            spent > self.budget * 1.001 or spent < min(self.budget, self.high.sum()) * 0.999
        )

    def checked(self, model: RobynModel) -> RobynModel:
        """Return the model with this scenario's channels, each of which gives its responses."""
        channels = {}
        for row, name in enumerate(self.names):
            if name not in model.channels:
                raise InputError(f"{self.path}: {model.files[0]} has no paid channel {name!r}.")
            channel, (spends, stored) = model.channels[name], self._points(row)
            if math.isnan(channel.half):
                channel = channel.through(spends, stored)
            ours = channel.response(spends)
            for spend, mine, theirs in zip(spends, ours, stored, strict=True):
                if not agrees(mine, theirs):
                    raise mismatch(self.path, name, f"at a spend of {spend:,.8g}", mine, theirs)
            channels[name] = channel
        return replace(model, channels=channels, files=(self.path, *model.files))

    def _points(self, row: int) -> tuple[Floats, Floats]:
        """Return each spend whose response is stored. A marginal is the rise over one unit."""
        export = self._export.keeping(np.arange(len(self.names)) == row)
        plans = [("init", "")] + [("optm", ""), ("optm", "Unbound")] * (not self.left_out[row])
        points = []
        for plan, limits in plans:
            if limits and f"{plan}SpendUnit{limits}" not in export:
                continue
            spend = export.numbers(f"{plan}SpendUnit{limits}")[0]
            response = export.numbers(f"{plan}ResponseUnit{limits}")[0]
            points.append((spend, response))
            if (marginal := f"{plan}ResponseMargUnit{limits}") in export:
                points.append((spend + 1, response + export.numbers(marginal)[0]))
        spends, responses = np.array(points).T
        return spends, responses
