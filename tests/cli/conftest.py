import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from sigmodel.cli.app import main

ROOT = Path(__file__).parents[2]


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a copy of the models and the known cases."""
    for source in (ROOT / "models", ROOT / "tests" / "cases"):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    return tmp_path


@pytest.fixture
def run(folder, capfd):
    def run(line, *more):
        status = main([*line.split(), *more])
        return Ran(status, *capfd.readouterr())

    return run
