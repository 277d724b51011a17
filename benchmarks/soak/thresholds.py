"""The sizes at which the engines change their ways, forced so low that small cases take every path.

An oracle needs a small case, and the code that bounds what a search left out runs only on a large
one. No bound may depend on any of these numbers. Replacing a name that is gone is an error.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest.mock import patch

Settings = Mapping[str, Mapping[str, object]]  # by module of sigmodel, and then by name

EVERY_REPORT: Settings = {
    "solvers.budget.incumbent": {"_PROGRESS_INTERVAL": 0},
    "solvers.segmented.incumbent": {"_PROGRESS_INTERVAL": 0},
}

# Cores, beams, batches and samples. With these, a search still ends with a proof.
LEAST_SIZES: Settings = {
    "solvers.budget.driver": {"_MANY_ITEMS": 0},
    "solvers.budget.envelope": {"_SAMPLE_ABOVE": 4, "_ONE_PRICE_ABOVE": 4},
    "solvers.budget.leaves": {
        "_SETS_AT_ONCE": 1,
        "_CHORDS_AT_ONCE": 8,
        "_DEDUPLICATE_ABOVE": 0,
        "_MAX_PRICES": 60,
        "_RIDGE_CHORDS": 1,
    },
    "solvers.budget.node": {"_IDLE_AT_ONCE": 2},
    "solvers.budget.sweep": {"_MANY_ITEMS": 4, "_ABSORBING": 4},
    "solvers.budget.tree": {"_FIRST_PASS": (1, 1), "_WIDER_PASSES": ((2, 2),)},
    "solvers.segmented.diagram": {"_FEW_STATES": 1},
    "solvers.segmented.lattice": {"_FIRST_REACH": 1},
    "solvers.segmented.root": {"_SAMPLE_ABOVE": 0, "_LEAST_SAMPLE": 2},
    "solvers.segmented.search": {"_FIRST_CORE": 1, "_FIRST_WIDTH": 1, "_MOST_PLANS": 1},
    "solvers.segmented.table": {"_MOST_PRICES": 32},
    "solvers.outer.boxes": {"_COLUMNS_AT_ONCE": 500},
    "solvers.outer.box_lp": {"_CUTS_PER_POOL": 1},
    "solvers.outer.plans": {"_FEW_ITEMS": 1, "_MANY_ITEMS": 1},
    "solvers.outer.refine": {"_FEW_ITEMS": 0, "_CORE_NODES": 1, "_SLOW_ROUNDS": 1},
    "solvers.outer.short_rows": {"_FEWEST_ROWS": 1},
    "solvers.risk.grid": {"_FIRST_CELLS": 1},
    "solvers.risk.master": {"_BORDER": 1},
    "schedule.geometric.search": {"_FIRST_ERROR": 0.5, "_KEPT_COLUMNS": 2},
    "assignment.completion": {"_MOST_SIZES": 2},
    "assignment.generation": {"NARROW": 1, "_NEW_SETS": 1, "_MOST_LISTED": 20},
    "assignment.local_search": {"_MOST_TASKS": 0},
    "assignment.pieces": {"_LISTED_STEPS": 1},
    "assignment.pricing": {"_PAIRS_A_SET": 2},
    "packing.bounding_tests": {"_MOST_LEFT_OUT": 2},
    "packing.completion": {"_SMALL": 0, "_MOST_CELLS": 200_000},
    "packing.exact": {
        "_WIDTHS": (1, 2),
        "_FEW_KINDS": 0,
        "_MOST_RANKED": 1,
        "_MOST_REFINED": 1,
        "_MOST_DOUBTFUL": 1,
        "_TESTED_FOR_MORE": 1,
        "_DIVES": 0,
    },
    "packing.multiplier_grid": {"_FEW_ROWS": 0},
    "packing.pricing": {"_TESTED_PER_KEPT": 1},
}

# Limits on memory and on rounds. With these, a search may end with its gap open.
LEAST_ROOM: Settings = {
    "solvers.budget.envelope": {"_MAX_ROUNDS": 1},
    "solvers.budget.leaves": {"_MAX_ROUNDS": 2},
    "solvers.budget.tree": {"MAX_TREE_BYTES": 5_000},
    "solvers.budget.zero_one": {"_MAX_STATES": 4},
    "solvers.segmented.lattice": {"_MOST_STATES": 20},
    "solvers.segmented.response": {"_MAX_STEPS": 2},
    "solvers.segmented.search": {"_WIDTH_GROWTH": 10**9},
    "solvers.outer.boxes": {"_MOST_OPEN": 8},
    "solvers.outer.refine": {"_MOST_POINTS": 40},
    "solvers.outer.tree": {"_MOST_ENTRIES": 20, "_MOST_REPEATS": 1},
    "solvers.risk.search": {"_MOST_ROUNDS": 2, "_MOST_LIMITS": 200},
    "schedule.geometric.search": {"_MOST_STORED": 500},
    "assignment.envelope": {"_MOST_ROUNDS": 1},
    "assignment.exact": {"MOST_CELLS": 300},
    "assignment.generation": {"WIDEST": 1},
    "packing.exact": {"_PATTERNS_A_SECOND": 1},
}


@contextmanager
def replaced(*settings: Settings) -> Iterator[None]:
    """Put these values in place of the modules' own."""
    with ExitStack() as stack:
        for table in settings:
            for module, values in table.items():
                stack.enter_context(patch.multiple(import_module(f"sigmodel.{module}"), **values))
        yield
