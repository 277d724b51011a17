import subprocess
import sys

import pytest

import sigmodel as sm
from tests.oracles import case


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"method": "next-fit"}, "unknown method 'next-fit'"),
        ({"gap": -1}, "gap must be"),
        ({"gap": float("nan")}, "gap must be"),
        ({"time_limit": "soon"}, "time_limit must be a number"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sm.InputError, match=message):
        sm.solve(case("example6"), **arguments)


def test_items_are_not_a_problem():
    with pytest.raises(sm.InputError, match="not Items"):
        sm.solve(sm.Items(a=1, b=2))


def test_every_export_exists():
    assert [name for name in sm.__all__ if not hasattr(sm, name)] == []


def test_importing_loads_no_heavy_library():
    heavy = "{'sympy', 'pyomo', 'pandas', 'matplotlib', 'scipy'}"
    script = f"import sys, sigmodel; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
