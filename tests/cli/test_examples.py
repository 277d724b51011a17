import shlex
from pathlib import Path

import pytest

import sigmodel as sm
from sigmodel.files.examples import descriptions

MODELS = Path(__file__).parents[2] / "models"


def test_every_model_is_listed_with_a_sentence(run):
    listed = {row["name"]: row["description"] for row in run("example --json").json["examples"]}
    assert {path.stem for path in MODELS.glob("*.toml")} <= set(listed)
    assert all(len(text) > 20 and text.rstrip('"')[-1] in ".?" for text in listed.values())
    assert all(name in run("example").out for name in listed)


@pytest.mark.parametrize("name", descriptions())
def test_a_copy_is_whole_without_the_package(run, name):
    copied = run(f"example {name}", "new folder", "--json").json
    main, command = Path(copied["files"][0]), shlex.split(copied["command"])
    assert main.read_bytes() == sm.example(name).read_bytes()
    assert str(main) in command
    if command[1] in ("solve", "pack"):
        assert len(sm.load(main).items) == len(sm.load(sm.example(name)).items)


def test_the_suggested_command_runs(run):
    command = run("example example6 out").out.splitlines()[-1].split("sigmodel ")[1]
    assert run(command, "--json").json["value"] == pytest.approx(31.92065)


def test_an_edited_file_is_kept_and_nothing_is_written(run, folder):
    (folder / "mine").mkdir()
    (folder / "mine" / "marketing.csv").write_text("mine")
    refused = run("example marketing mine")
    assert (refused.status, "marketing.csv exists" in refused.err) == (2, True)
    assert [path.read_text() for path in (folder / "mine").iterdir()] == ["mine"]
    assert run("example marketing other").status == run("example marketing other").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("marketting", "Did you mean 'marketing'"),
        ("../pyproject.toml", "unknown example"),
        ("marketing.csv", "Did you mean 'marketing'"),
        ("example6 example6.csv", "cannot write example6.csv"),
    ],
)
def test_bad_input_is_named(run, arguments, cause):
    refused = run(f"example {arguments}")
    assert (refused.status, cause in refused.err) == (2, True)


@pytest.mark.parametrize("path", ["operator", "models/operator.toml"])
def test_a_ready_models_name_given_as_a_file_leads_to_the_model(run, path):
    refused = run("solve", path)
    assert (refused.status, "sigmodel example operator" in refused.err) == (2, True)
    with pytest.raises(sm.InputError, match=r"no such file.*sm\.example\('operator'\)"):
        sm.load(path)
    assert "example" not in run("solve absent.toml").err


def test_a_script_is_not_read_as_a_table(run):
    assert "is a script" in run("solve facilities.py").err


def test_what_is_not_yet_a_problem_is_told_the_next_step():
    import pyomo.environ as pyo

    path = sm.example("example6")
    steps = [
        (path, "sm.load"),
        (sm.load(path).items, "a budget"),
        (pyo.ConcreteModel(), "solve_model"),
    ]
    for given, step in steps:
        with pytest.raises(sm.InputError, match=step):
            sm.solve(given)
