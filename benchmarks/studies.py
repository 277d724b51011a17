"""A study on two local processes beside the same study on one: ``python -m benchmarks.studies``."""

from __future__ import annotations

import argparse
import tempfile
import time

import sigmodel as sm
from benchmarks.tables import markdown, met

TARGET = 1.6
GRID = {
    "families": ["uncorrelated", "correlated", "hill"],
    "sizes": [10, 30],
    "budget_shares": [0.2, 0.4],
}


def measure(seeds: int) -> str:
    """Return a Markdown table. Times include starting the workers and writing the folder."""
    sm.study(
        GRID | {"seeds": 1}, progress=False
    )  # so that neither run pays for this process's imports
    seconds, frames = [], []
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            study = sm.study(GRID | {"seeds": seeds}, folder, jobs=jobs, progress=False)
            seconds.append(time.perf_counter() - started)
        frames.append(study.to_frame().drop(columns="seconds"))
    if not frames[0].equals(frames[1]):
        raise RuntimeError("the rows depend on the number of jobs")
    one, two = seconds
    name = f"{len(frames[0]):,} rows: 1 job ({one:.1f} s) over 2 jobs ({two:.1f} s)"
    row = [name, f"≥ {TARGET}", f"{one / two:.2f}", met(one / two >= TARGET)]
    return markdown(["Ratio", "Target", "Measured", "Verdict"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a smoke run, too short for the target"
    )
    print(measure(2 if parser.parse_args().quick else 150))


if __name__ == "__main__":
    main()
