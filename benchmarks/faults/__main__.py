"""Try one-line faults on a copy of sigmodel. The exit status is 1 if a harmful one survives."""

import argparse
import sys
from collections import Counter

from benchmarks.faults import harness


def outcomes(faults: list[harness.Fault]) -> Counter:
    """Print what becomes of each fault, and count that."""
    counts: Counter = Counter()
    with harness.scratch_copy() as copy:
        tests = list(dict.fromkeys(test for fault in faults for test in fault.tests))
        if failing := harness.first_failure(copy, tests):
            raise harness.HarnessError(f"{failing} fails without any fault")
        for fault in faults:
            test = harness.caught_by(copy, fault)
            outcome = "caught" if test else "harmless" if fault.harmless else "survived"
            counts[outcome] += 1
            print(f"{outcome:9}{fault.name}  {test or fault.harmless}".rstrip(), flush=True)
    return counts


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("names", nargs="*", help="groups or faults, such as risk or risk.NAME")
    names, faults = parser.parse_args(arguments).names, harness.listed()
    chosen = {name: [f for f in faults if name in (f.name, f.name.split(".")[0])] for name in names}
    if unknown := [name for name in names if not chosen[name]]:
        parser.error(f"no group or fault is named {unknown[0]!r}")
    try:
        counts = outcomes([fault for some in chosen.values() for fault in some] or faults)
    except harness.HarnessError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    print(", ".join(f"{counts[word]} {word}" for word in ("caught", "harmless", "survived")))
    return 1 if counts["survived"] else 0


if __name__ == "__main__":
    sys.exit(main())
