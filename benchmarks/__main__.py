"""Run the knapsack benchmark: ``python -m benchmarks --help``."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks import knapsack, scale, tables
from sigmodel.studies.instances import FAMILIES


def main() -> None:
    """Measure, then write the rows, the tables and the plot."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=knapsack.__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[10, 20, 50, 100, 200, 1000, 10000])
    parser.add_argument("--seeds", type=int, default=10, help="instances of each family and size")
    parser.add_argument("--peer-seeds", type=int, default=2, help="how many of them the peers get")
    parser.add_argument("--time-limit", type=float, default=5.0, help="seconds, for every solver")
    parser.add_argument("--cn23", type=Path, help="a folder of cn23_N_K.dat files and ipwlb.csv")
    parser.add_argument("--skip-scale", action="store_true", help="leave out the millions of items")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"))
    options = parser.parse_args()

    options.out.mkdir(parents=True, exist_ok=True)
    parts = [] if options.skip_scale else [scale.measure()]
    cases = knapsack.cases(options.families, options.sizes, options.seeds, options.cn23)
    runs = knapsack.measure(cases, options.peer_seeds, options.time_limit)
    runs.to_csv(options.out / "knapsack.csv", index=False)
    parts = [tables.targets(runs), *parts, tables.own_times(runs), tables.peer_summary(runs)]
    report = "\n\n".join(parts) + "\n"
    (options.out / "knapsack.md").write_text(report, encoding="utf-8")
    tables.plot(runs, options.time_limit, options.out / "knapsack.png")
    print(report)


if __name__ == "__main__":
    main()
