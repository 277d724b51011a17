"""An option that a problem type lacks is refused by name, wherever it is given."""

import inspect

import pytest

import sigmodel as sm
from tests.compatibility.observe import command

ITEMS = sm.Items(a=[1, 2], b=[2, 3], weight=[2, 5])
ARGUMENTS = {
    "Knapsack": (ITEMS, 3),
    "BinPacking": (ITEMS, 3),
    "Schedule": (ITEMS, 3, 2),
    "Assignment": (ITEMS, ["a", "b"], ["x", "x"], {"x": 3}),
}
PROBLEMS = {name: getattr(sm, name)(*arguments) for name, arguments in ARGUMENTS.items()}
CALLS = [
    *("solve", "compare", "solve_penalty", "solve_target", "solve_ratio", "frontier", "explain"),
    *("export", "load", "alpha_profile", "solve_identical", "solve_model"),
]


def keywords(name):
    return set(inspect.signature(getattr(sm, name)).parameters)


OPTIONS = set().union(*map(keywords, ARGUMENTS))


@pytest.mark.parametrize("name", [*ARGUMENTS, *CALLS])
def test_a_keyword_of_another_type_is_refused_with_its_owner(name):
    for key in OPTIONS - keywords(name):
        owner = next(kind for kind in ARGUMENTS if key in keywords(kind))
        with pytest.raises(sm.InputError, match=f"{name} has no option '{key}'.*sm.{owner}"):
            getattr(sm, name)(*ARGUMENTS.get(name, [PROBLEMS["Knapsack"]]), **{key: 1})


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(sm.InputError, match=r"no option 'max_serve'.*max_served"):
        sm.Knapsack(ITEMS, 3, max_serve=1)


@pytest.mark.parametrize("kind", ["BinPacking", "Schedule", "Assignment"])
@pytest.mark.parametrize(
    ("ask", "named"),
    [
        (lambda problem: sm.solve_penalty(problem, 1), "penalty"),
        (lambda problem: sm.solve_target(problem, 1), "target"),
        (lambda problem: sm.solve_ratio(problem, 1), "ratio"),
        (lambda problem: sm.frontier(problem, [1]), "frontier"),
        (lambda problem: sm.export(problem, "model.lp"), "export"),
        (lambda problem: sm.solve(problem, "alpha-milp"), "alpha-milp"),
        (sm.alpha_profile, "paper's knapsack"),
    ],
)
def test_a_question_for_knapsacks_is_named(kind, ask, named):
    with pytest.raises(sm.InputError, match=named):
        ask(PROBLEMS[kind])


@pytest.mark.parametrize(
    ("kind", "lacks"),
    [
        ("Knapsack", ["served", "periods"]),
        ("BinPacking", ["max_served", "risk", "periods"]),
        ("Schedule", ["max_served", "risk", "served"]),
        ("Assignment", ["budget", "max_served", "risk", "served", "periods"]),
    ],
)
def test_an_override_or_a_flag_is_named(kind, lacks, tmp_path, capsys):
    sm.save(PROBLEMS[kind], path := tmp_path / "model.toml")
    for key in lacks:
        value = "nonzero" if key == "served" else 1
        with pytest.raises(sm.InputError, match=key):
            sm.load(path, **{key: value})
        assert command(f"compare '{path}' --{key.replace('_', '-')} {value}")[0] == 2
        assert key in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "kind", "named"),
    [
        ("pack {} --periods 2", "Knapsack", "periods"),
        ("compare {} --problem binpacking --periods 2", "Knapsack", "periods"),
        ("solve {} --explain", "Schedule", "--explain"),
    ],
)
def test_a_flag_is_not_dropped_in_silence(line, kind, named, tmp_path, capsys):
    sm.save(PROBLEMS[kind], path := tmp_path / "model.toml")
    assert command(line.format(f"'{path}'"))[0] == 2
    assert named in capsys.readouterr().err
