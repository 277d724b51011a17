"""Runs sigmodel from a checkout. The first call makes an environment in .venv.

python3 run.py compare models/example6.toml    any sigmodel command
python3 run.py test [PYTEST ARGUMENTS]         the tests
python3 run.py setup                           install what the tests need, and stop

Set SIGMODEL_VENV to keep the environment somewhere else.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("SIGMODEL_VENV") or ROOT / ".venv")
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install the checkout, unless that was done since pyproject.toml last changed."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "sigmodel-installed"
    if stamp.exists() and stamp.read_text() in (digest + extras, digest + "[dev]"):
        return
    print(f"Installing sigmodel{extras} into {ENVIRONMENT} ...", file=sys.stderr)
    if not stamp.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip gives the cause above.")
    stamp.write_text(digest + extras)


def run(*command: str, folder: Path = Path()) -> int:
    """Run a module of the environment. Ctrl-C is for it to handle."""
    child = subprocess.Popen([PYTHON, "-m", *command], cwd=folder)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            continue


def main(arguments: "list[str]") -> int:
    """Set up what the command needs, and run it."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("sigmodel needs Python 3.11 or later.")
    command = arguments[0] if arguments else None
    install("[dev]" if command in ("test", "setup") else "")
    if command == "test":
        return run("pytest", "-q", "-n", "auto", "--maxprocesses=4", *arguments[1:], folder=ROOT)
    return 0 if command == "setup" else run("sigmodel", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
