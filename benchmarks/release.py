"""This checkout's CPU time beside another's: ``python -m benchmarks.release FOLDER``.

Each checkout solves in a process of its own, through the public API alone. They take turns on each
instance, so that a change in the machine's load meets both. The instances are synthetic and seeded.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

FAMILIES = ("uncorrelated", "near-identical", "few-kinds", "steep", "zero-one-strong", "hill")
FAMILIES += ("ddm", "formula")
INSTANCES = [f"{family}-{size}" for family in FAMILIES for size in (20, 200, 1000)]
INSTANCES += ["uncorrelated-100000", "network-15", "network-30", "groups-40", "groups-200"]


def use(checkout: Path) -> None:
    """Import sigmodel from a checkout. Nothing in a worker may import it before this."""
    sys.path.insert(0, str(checkout))
    import sigmodel as sm

    assert Path(sm.__file__).is_relative_to(checkout), f"{checkout} holds no sigmodel"


def timed(source: Path | tuple[dict[str, Any], float], gap: float) -> tuple[float, float]:
    """Return the CPU seconds and the value. Building a problem counts, and reading a file not."""
    import sigmodel as sm

    loaded = sm.load(source) if isinstance(source, Path) else None
    started = time.process_time()
    problem = sm.Knapsack(sm.Items(**source[0]), source[1]) if loaded is None else loaded
    best = sm.solve(problem, gap=gap)
    return time.process_time() - started, best.value if best.status == "optimal" else math.nan


def main() -> None:
    """Print, for each instance, the sum over the seeds of each checkout's best time."""
    import sigmodel as sm
    from benchmarks import constrained, knapsack
    from benchmarks.tables import markdown
    from sigmodel.studies.instances import generate

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("--instance", action="append", help="such as hill-200; may be repeated")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5, help="the first pays for imports")
    flags = parser.parse_args()
    if not (flags.other / "sigmodel").is_dir():
        parser.error(f"{flags.other} has no folder sigmodel")
    spawn = multiprocessing.get_context("spawn")
    checkouts = Path(__file__).resolve().parents[1], flags.other.resolve()
    workers = [ProcessPoolExecutor(1, spawn, use, (checkout,)) for checkout in checkouts]
    lines = []
    with workers[0], workers[1], tempfile.TemporaryDirectory() as folder:
        for name in flags.instance or INSTANCES:
            family, size = name.rsplit("-", 1)
            ours, theirs, agree = 0.0, 0.0, True
            for seed in range(flags.seeds):
                if family in ("network", "groups"):
                    source, gap = Path(folder, f"{name}-{seed}.toml"), constrained.GAP
                    sm.save(constrained.instance(name, seed), source)
                else:
                    drawn = generate(family, int(size), seed)
                    source, gap = (drawn.columns, drawn.budget()), knapsack.GAP
                runs = [w.submit(timed, source, gap).result() for w in workers * flags.repeats]
                ours, theirs = ours + min(runs[0::2])[0], theirs + min(runs[1::2])[0]
                agree &= math.isclose(runs[0][1], runs[1][1], rel_tol=gap)
            times = f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{ours / theirs:.2f}"
            lines.append([name, *times, "yes" if agree else "**no**"])
    print(markdown(["Instance", "This (ms)", "Other (ms)", "Ratio", "Same optimum"], lines))


if __name__ == "__main__":
    main()
