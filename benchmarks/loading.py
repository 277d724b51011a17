"""Loading a long CSV file, beside ``pandas.read_csv``: ``python -m benchmarks.loading``."""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sigmodel as sm

TARGET = 3.0


def tables(rows: int) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Yield each synthetic table, with the options that pandas needs to write and read it."""
    random = np.random.default_rng(0)
    a, inflection, weight = (random.uniform(*ends, rows) for ends in ((1, 6), (2, 6), (2, 13)))
    names = [f"item {number}" for number in range(rows)]
    table = pd.DataFrame({"name": names, "a": a, "b": a * inflection, "weight": weight})
    short = table.round(4)
    yield "full precision", table, {}
    yield "four decimals", short, {}
    yield "no names", short.drop(columns="name"), {}
    yield "semicolons, decimal commas", short, {"sep": ";", "decimal": ","}
    limit = np.where(random.random(rows) < 0.5, np.nan, 20)
    group = random.choice(["north", "south", "east", "west"], rows)
    yield "curve, group and max columns", short.assign(curve="logistic", group=group, max=limit), {}


def least_seconds(actions: list[Callable[[], object]], repeats: int) -> list[float]:
    """Return each action's least processor time. They take turns, to share any disturbance."""
    seconds = np.empty((repeats, len(actions)))
    for repeat, place in np.ndindex(seconds.shape):
        started = time.process_time()
        result = actions[place]()
        seconds[repeat, place] = time.process_time() - started
        del result
    return seconds.min(axis=0).tolist()


def main() -> None:
    """Print the time to a validated problem, as a multiple of pandas' time to a frame."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20,000 rows instead of a million")
    rows = 20_000 if parser.parse_args().quick else 1_000_000
    print(f"| {rows:,} rows | `read_csv` (s) | `sm.load` (s) | ratio (target ≤ {TARGET:g}) |")
    print("| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "items.csv"
        for label, table, options in tables(rows):
            table.to_csv(path, index=False, **options)
            readers = [partial(pd.read_csv, path, **options), partial(sm.load, path, budget=rows)]
            theirs, ours = least_seconds(readers, repeats=3)
            print(f"| {label} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    main()
