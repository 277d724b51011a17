"""Put one fault at a time into a copy of the project, and run tests there."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
COPIED = ("sigmodel", "tests", "benchmarks", "models")
PATIENCE = 900  # seconds for one run of pytest


class HarnessError(Exception):
    """A fault could not be tried, so it is neither caught nor survived."""


@dataclass(frozen=True)
class Fault:
    """``old`` becomes ``new`` in a ``file`` of the package. ``harmless`` says why it may live."""

    name: str
    file: str
    old: str
    new: str
    tests: Sequence[str]
    harmless: str = ""

    def applied_to(self, source: str) -> str:
        if (count := source.count(self.old)) != 1:
            raise HarnessError(f"{self.name}: the old text occurs {count} times in {self.file}")
        return source.replace(self.old, self.new)


def listed() -> list[Fault]:
    table = tomllib.loads(Path(__file__).with_name("faults.toml").read_text(encoding="utf-8"))
    return [
        Fault(f"{group}.{name}", **fields)
        for group, faults in table.items()
        for name, fields in faults.items()
    ]


@contextmanager
def scratch_copy() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for name in COPIED:
            shutil.copytree(
                ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("results")
            )
        shutil.copy(ROOT / "pyproject.toml", folder)
        yield Path(folder)


def first_failure(copy: Path, tests: Sequence[str]) -> str | None:
    """Run tests on the copy, and return the name of the first that fails."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "-rf", *tests]
    # Bytecode is dated to the second, so one fault's could be taken for the next one's.
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        ran = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise HarnessError(f"the tests did not end in {PATIENCE} s") from None
    if failed := re.search(r"^FAILED (.+?)(?: - .*)?$", ran.stdout, re.MULTILINE):
        return failed[1]
    if ran.returncode:
        raise HarnessError(f"the tests did not run:\n{ran.stdout}{ran.stderr}")
    return None


def caught_by(copy: Path, fault: Fault) -> str | None:
    """Return the test that the fault makes fail, or None if it survives."""
    path = copy / "sigmodel" / fault.file
    sound = path.read_text(encoding="utf-8")
    path.write_text(fault.applied_to(sound), encoding="utf-8")
    try:
        return first_failure(copy, fault.tests)
    finally:
        path.write_text(sound, encoding="utf-8")
