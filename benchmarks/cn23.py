"""The sigmoid knapsacks of Contardo and Ngueveu (doi:10.1287/ijoc.2022.0221), in their format."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Published:
    """One instance, and the interval in which its authors proved the optimum to lie."""

    size: int
    number: int
    columns: dict[str, Any]
    budget: float
    interval: tuple[float, float] | None


def read_folder(folder: Path) -> Iterator[Published]:
    """Read every ``cn23_N_K.dat`` in a folder, with the results in ``ipwlb.csv`` if it is there."""
    intervals = _read_intervals(folder / "ipwlb.csv")
    numbered = {
        (int(match[1]), int(match[2])): path
        for path in folder.iterdir()
        if (match := re.fullmatch(r"cn23_(\d+)_(\d+)\.dat", path.name))
    }
    for (size, number), path in sorted(numbered.items()):
        data = {
            name: np.array(body.split(), dtype=float)[1::2]
            for name, body in re.findall(r"param:\s*(\w+)\s*:=([^;]*);", path.read_text())
        }
        # Their return is c / (1 + b·exp(−a·(x + d))).
        columns = {
            "curve": "logistic",
            "a": data["a"],
            "b": np.log(data["b"]) - data["a"] * data["d"],
            "weight": data["c"],
            "cost": data["weight"],
            "max": data["U"],
        }
        interval = intervals.get(f"knapsack-{size}-{number}")
        yield Published(size, number, columns, float(data["C"][0]), interval)


def _read_intervals(path: Path) -> dict[str, tuple[float, float]]:
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {
            row["instance"]: (-float(row["primalbound-0.0001"]), -float(row["dualbound-0.0001"]))
            for row in csv.DictReader(file)
        }
