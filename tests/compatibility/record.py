"""Write a release's fixtures, with the release itself. From the repository's root:

mkdir ../release && git archive 1e283d8 | tar -x -C ../release
PYTHONPATH=../release python tests/compatibility/record.py
"""

import inspect
import json
import operator
import os
import pickle
import shutil
import warnings
from importlib import metadata
from pathlib import Path

import pyomo.environ as pyo
import sympy

import sigmodel as sm

MODELS = Path(sm.__file__).parents[1] / "models"
FIRST = sm.__version__ == "0.1.0"
STUDY = """\
families = ["half", "saturating"]
sizes = [3]
budget_shares = [0.4]
seeds = 2
methods = ["exact", "approx"]

[custom.saturating]
curve = "t^n / (k^n + t^n)"
n = [2, 6]
k = [2, 6]
weight = [2, 13]
"""
SUBCOMMANDS = ["", "solve", "compare", "pack", "curve", "frontier", "export", "fit", "study"]
COMMANDS = [
    "solve saved/knapsack.toml",
    "solve saved/knapsack-constrained.toml",
    "solve saved/knapsack-infeasible.toml",
    "solve saved/items-built-in.xlsx --budget 10 --method approx",
    "solve saved/knapsack.toml --penalty 0.5",
    "solve saved/knapsack.toml --target 8",
    "compare saved/knapsack.toml",
    "compare saved/bin-packing.toml",
    "pack saved/bin-packing.toml",
    "curve logistic --set a=1 --set b=5",
    "frontier saved/knapsack.toml --budgets 2:12:3",
    "export saved/knapsack.toml exported.lp --alpha 1",
    "fit models/points.csv --curve hill",
    "study study.toml --out another-study",
]


def raised(call):
    try:
        call()
    except sm.InputError as error:
        return error
    raise AssertionError("no error")


def pyomo_result(items):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    model.time = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    earned = sm.attach_returns(model, model.t, items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return sm.solve_model(model)


def problems():
    """Return one of each kind of thing that a user states, with no cache filled."""
    x, k = sympy.symbols("x k", positive=True)
    symbolic = sm.Curve(x**2 / (k**2 + x**2), variable=x, name="square")

    def plain():
        return sm.Items(a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])

    def mixed():
        return sm.Items(
            ["logistic", "t^n / (k^n + t^n)", symbolic],
            name=["tv", "rádio", "web"],
            a=[1, None, None],
            b=[4, None, None],
            n=[None, 3, None],
            k=[None, 2, 3],
            weight=[4, 3, 5],
            cost=[1, 2, 0.5],
            min=[0, 0.5, 0],
            max=[9, None, 8],
            min_active=[1, 0, 0],
            group=["air", "air", None],
            current=[2, 2, 2],
            extra={"staff": [1, 0, 2]},
        )

    def rows():
        return [
            sm.Constraint(terms={"tv": 1, "web": 1}, max=11, name="screens"),
            sm.Constraint(group="air", min=2, max=9),
            sm.Constraint(column="staff", max=14),
            sm.Constraint(coefficients=[1, 0, 3], max=20),
            *sm.Constraint.from_matrix([[1, 1, 0]], max=[8], names=["link"]),
        ]

    convex = sm.Items(a=1, b=[5, 6, 1], weight=[9, 20, 1], max=[None, 4, None])
    limited = sm.Items(
        ["logistic", "t^2 / (4 + t^2)"], a=[1, None], b=[4, None], cost=[2, 1], min=[1, 0], max=6
    )
    return {
        "curve-built-in": sm.Curve("hill"),
        "curve-typed": sm.Curve("1 - exp(-(s/k)^2)", variable="s", name="wear"),
        "curve-sympy": symbolic,
        "items-built-in": plain(),
        "items-typed": sm.Items("min(t, k)^2 / (1 + min(t, k)^2)", k=[3, 4]),
        "items-sympy": sm.Items(symbolic, k=2, name=["a", "b"]),
        "items-mixed": mixed(),
        "constraints": rows(),
        "knapsack": sm.Knapsack(plain(), 10),
        "knapsack-constrained": sm.Knapsack(mixed(), 12, constraints=rows(), max_served=2),
        "knapsack-no-budget": sm.Knapsack(plain(), constraints=rows()[3:]),
        "knapsack-infeasible": sm.Knapsack(sm.Items(a=1, b=[2, 3], min=2), 3),
        "bin-packing": sm.BinPacking(plain(), 9, served="nonzero"),
        "alpha-knapsack": sm.AlphaKnapsack(sm.Knapsack(plain(), 10)),
        "alpha-knapsack-published": sm.AlphaKnapsack(sm.Knapsack(plain(), 6), form="published"),
        "alpha-knapsack-convex": sm.AlphaKnapsack(sm.Knapsack(convex, 3)),
        "alpha-knapsack-limited": sm.AlphaKnapsack(sm.Knapsack(limited, 9)),
    }


def results(given):
    knapsack, packing = given["knapsack"], given["bin-packing"]
    points = {"amount": [1, 2, 3, 4, 5, 6, 8], "value": [0.2, 0.6, 1.3, 2.5, 3.7, 4.4, 4.9]}
    return {
        "solution": sm.solve(knapsack),
        "solution-constrained": sm.solve(given["knapsack-constrained"]),
        "solution-infeasible": sm.solve(given["knapsack-infeasible"]),
        "solution-identical": sm.solve_identical(sm.Knapsack(sm.Items(a=[1, 1, 1], b=2), 3)),
        "packing": sm.solve(packing),
        "comparison": sm.compare(knapsack),
        "comparison-of-packings": sm.compare(packing),
        "check": sm.Check("plan within budget", "published", left=3.65, right=3),
        "penalty": sm.solve_penalty(knapsack, 0.5),
        "penalty-unlimited": sm.solve_penalty(knapsack.items, 0.5),
        "target": sm.solve_target(knapsack, 8),
        "frontier": sm.frontier(knapsack, [2, 6, 12]),
        "fit": sm.fit(points, "logistic"),
        "alpha-profile": sm.alpha_profile(knapsack, [0.5, 1, 1.5]),
        "study": sm.study("study.toml", "study", progress=False),
        "model-solution": pyomo_result(knapsack.items),
        "export": sm.export(knapsack, "exported.lp", alpha=1),
        "status": sm.Status.OPTIMAL,
        "stop": sm.Stop.TIME_LIMIT,
        "error": raised(lambda: sm.Curve("logistc")),
        "error-in-item": raised(
            lambda: sm.Items(a=[1, 2], b=1, **{"weight" if FIRST else "cost": [1, -1]})
        ),
        "error-in-study": raised(lambda: sm.study({"familys": []})),
        "warning": sm.InputWarning("column 'note' is not used."),
    }


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def dump(things, state):
    for name, thing in things.items():
        try:
            data = pickle.dumps(thing, protocol=4 if state == "fresh" else 5)
        except pickle.PicklingError as error:  # an AlphaKnapsack holds HiGHS once it has been used
            print(f"the release cannot pickle a {state} {name}: {error}")
            continue
        fresh = Path(f"pickles/{name}.fresh.pickle")
        if state == "fresh" or pickle.dumps(thing, protocol=4) != fresh.read_bytes():
            Path(f"pickles/{name}.{state}.pickle").write_bytes(data)


def record_pickles():
    things = problems() | ({} if FIRST else added.problems())
    dump(things, "fresh")
    found = results(things) | ({} if FIRST else added.results(things))
    dump(found, "fresh")
    things |= found | {"switch": found["frontier"].switches[0]}
    dump({"switch": things["switch"]}, "fresh")
    write("contents", {name: observe.contents(thing) for name, thing in things.items()})
    if FIRST:  # whose pickles hold caches
        for thing in things.values():
            str(thing)
        dump(things, "used")
    return things


def record_files(things):
    stated = ["knapsack", "knapsack-constrained", "knapsack-infeasible", "bin-packing"]
    found = ["solution-constrained", "packing", "comparison", "penalty", "target", "frontier"]
    if not FIRST:
        stated, found = stated + added.SAVED_PROBLEMS, found + added.SAVED_RESULTS
        for name in added.SAVED_ITEMS:
            sm.save(things[name], f"saved/{name}.csv")
    for name in stated:
        sm.save(things[name], f"saved/{name}.toml")
    for ending in ("csv", "tsv", "xlsx"):
        sm.save(things["items-built-in"], f"saved/items-built-in.{ending}")
    sm.save(things["fit"], "saved/fit.csv")
    for name in found:
        for ending in ("csv", "json"):
            sm.save(things[name], f"results/{name}.{ending}")
    loaded = {}
    for path in sorted([*Path("saved").iterdir(), *Path("models").iterdir()]):
        if path.name not in ("points.csv", "campaign-season.csv", "shifts.csv"):
            problem = sm.load(path, budget=None if path.suffix == ".toml" else 10)
            loaded[path.as_posix()] = observe.contents(problem)
    write("loaded", loaded)


def record_interface(things):
    callables = {name: getattr(sm, name) for name in sm.__all__}
    callables |= {f"plots.{name}": getattr(sm.plots, name) for name in sm.plots.__all__}
    if not FIRST:
        builders = ("Items.from_frame", "Items.from_points", "Items.from_draws")
        callables |= {name: operator.attrgetter(name)(sm) for name in builders}
    skipped = ("plots", "Status", "Stop", "InputError", "InputWarning")
    signatures = {key: observe.signature(f) for key, f in callables.items() if key not in skipped}
    write("signatures", signatures)
    members = {}
    for name, thing in things.items():
        if not isinstance(thing, str | list | tuple | Exception):
            found = {key: getattr(thing, key) for key in observe.public(thing)}
            members[name] = {
                key: observe.signature(member) if inspect.ismethod(member) else None
                for key, member in found.items()
            }
    write("members", members)
    documents = {}
    for line in COMMANDS + ([] if FIRST else added.COMMANDS):
        status, output = observe.command(f"{line} --json")
        documents[line] = [status, sorted(observe.keys(json.loads(output)))]
    write("documents", documents)
    subcommands = SUBCOMMANDS + ([] if FIRST else ["example"])
    write("flags", {subcommand: observe.flags(subcommand) for subcommand in subcommands})
    enums = {kind.__name__: {m.name: m.value for m in kind} for kind in (sm.Status, sm.Stop)}
    libraries = {name: metadata.version(name) for name in ("numpy", "pandas", "sympy")}
    write("release", {"names": sm.__all__, "enums": enums, "libraries": libraries})


if __name__ == "__main__":
    import added_in_0_2_0 as added
    import observe

    release = observe.folder_of(sm.__version__)
    assert not (MODELS.parent / "tests/compatibility" / release.name).exists(), "not the release"
    warnings.simplefilter("ignore", sm.InputWarning)
    shutil.rmtree(release, ignore_errors=True)
    ignored = shutil.ignore_patterns("*.py", "__pycache__", "study.toml", "uncertain.*")
    shutil.copytree(MODELS, release / "models", ignore=ignored)
    os.chdir(release)
    for folder in ("pickles", "saved", "results"):
        Path(folder).mkdir()
    Path("study.toml").write_text(STUDY, encoding="utf-8")
    for name, text in {} if FIRST else added.STUDIES.items():
        Path(f"{name}.toml").write_text(text + added.STUDY_ENDING, encoding="utf-8")
    everything = record_pickles()
    record_files(everything)
    record_interface(everything)
    Path("exported.lp").unlink()
    shutil.rmtree("another-study")
    shutil.rmtree("copied", ignore_errors=True)
