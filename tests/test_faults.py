"""The table of faults still fits the code, and the harness tells caught from survived."""

import ast

import pytest

from benchmarks.faults import __main__ as command
from benchmarks.faults import harness
from benchmarks.faults.harness import ROOT, Fault


@pytest.mark.parametrize("fault", harness.listed(), ids=lambda fault: fault.name)
def test_a_fault_changes_one_place_and_names_tests_that_exist(fault):
    source = (ROOT / "sigmodel" / fault.file).read_text(encoding="utf-8")
    assert fault.old != fault.new
    ast.parse(fault.applied_to(source))
    assert fault.tests
    assert all((ROOT / test).is_file() for test in fault.tests)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A package of two constants, with a test of the first."""
    for folder in harness.COPIED:
        (tmp_path / folder).mkdir()
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "sigmodel/__init__.py").write_text("SEEN = 1\nUNSEEN_TOO = 2\n")
    test = "import sigmodel\ndef test_it():\n    assert sigmodel.SEEN == 1\n"
    (tmp_path / "tests/test_it.py").write_text(test)
    faults = [
        Fault("a.seen", "__init__.py", "= 1", "= 3", ["tests/test_it.py"]),
        Fault("a.unseen", "__init__.py", "= 2", "= 3", ["tests/test_it.py"]),
    ]
    monkeypatch.setattr(harness, "ROOT", tmp_path)
    monkeypatch.setattr(harness, "listed", lambda: faults)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return tmp_path


def test_a_survivor_fails_the_command_and_the_package_is_left_as_it_was(project, capsys):
    assert command.main(["a"]) == 1
    assert capsys.readouterr().out.splitlines() == [
        "caught   a.seen  tests/test_it.py::test_it",
        "survived a.unseen",
        "1 caught, 0 harmless, 1 survived",
    ]
    assert "3" not in (project / "sigmodel/__init__.py").read_text()


def test_a_test_that_fails_anyway_catches_nothing(project, capsys):
    (project / "sigmodel/__init__.py").write_text("SEEN = 0\n")
    with pytest.raises(SystemExit):
        command.main(["a.seen"])
    assert "fails without any fault" in capsys.readouterr().err
