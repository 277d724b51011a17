"""Soak sigmodel in random instances. The exit status is 1 if any of them failed."""

import argparse
import contextlib
import itertools
import math
import sys
import textwrap
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from benchmarks.soak import runner
from benchmarks.soak.trial import Fault, Finding


def save(case: runner.Case, finding: Finding, folder: Path) -> Path:
    """Write the script that shows a finding, headed by what went wrong."""
    again = f"--only {case.kind} --seed {case.seed} --first {case.index} --count 1"
    heading = f"{finding.fault}: {finding.message.strip()}\npython -m benchmarks.soak {again}"
    path = folder / f"{case.kind}-{case.seed}-{case.index}-{finding.fault}.py"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(f"{textwrap.indent(heading, '# ')}\n{finding.script}", encoding="utf-8")
    return path


def tally(verdicts: Iterable[runner.Verdict], folder: Path) -> int:
    """Save findings as they come, and print the counts. Return how many cases failed."""
    counts: dict[str, Counter] = defaultdict(Counter)
    failed = 0
    with contextlib.suppress(KeyboardInterrupt):
        for verdict in verdicts:
            first = {finding.fault: finding for finding in reversed(verdict.findings)}
            counts[verdict.case.kind].update([*first, "cases"], calls=verdict.calls)
            failed += bool(first.keys() - {Fault.UNPROVED})
            for fault, finding in first.items():
                path = save(verdict.case, finding, folder)
                if fault != Fault.UNPROVED:
                    cause = finding.message.strip().rpartition("\n")[2]
                    print(f"{path}: {cause}", file=sys.stderr, flush=True)
    columns = ["cases", "calls", *Fault]
    print(f"{'kind':12}", *columns, sep="  ")
    for kind, row in [*sorted(counts.items()), ("total", sum(counts.values(), Counter()))]:
        print(f"{kind:12}", *(f"{row[column]:{len(column)}}" for column in columns), sep="  ")
    return failed


def main(arguments: list[str] | None = None) -> int:
    kinds = runner.discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    option = parser.add_argument
    option("--minutes", type=float, help="start no case after this long (1, without --count)")
    option("--seed", type=int, default=0)
    option("--only", action="append", choices=kinds, help="a kind; may be repeated")
    option("--count", type=int, help="cases of each kind")
    option("--first", type=int, default=0, help="the number of the first case")
    option("--jobs", type=int, default=1, help="worker processes")
    option("--out", type=Path, default=Path("benchmarks/results/soak"), help="for the scripts")
    given = parser.parse_args(arguments)
    for name in ("minutes", "count", "jobs"):
        if getattr(given, name) is not None and not getattr(given, name) > 0:
            parser.error(f"--{name} must be above 0")
    if min(given.seed, given.first) < 0:
        parser.error("--seed and --first must be 0 or more")

    end = time.monotonic() + 60 * (given.minutes or (math.inf if given.count else 1))
    modules = [kinds[name] for name in given.only or kinds]
    cases = runner.cases(modules, given.seed, given.count, given.first)
    in_time = itertools.takewhile(lambda _: time.monotonic() < end, cases)
    return 1 if tally(runner.run(in_time, given.jobs), given.out) else 0


if __name__ == "__main__":
    sys.exit(main())
