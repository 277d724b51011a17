"""What only a real process shows: imports, pipes, terminals and signals."""

import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sigmodel as sm

COMMAND = [sys.executable, "-m", "sigmodel"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals and pipes")


def test_help_loads_no_heavy_library(folder):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sigmodel", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"sympy", "pyomo", "matplotlib", "pandas"}
    for name in ("solve", "compare", "pack", "curve", "frontier", "export", "fit", "study"):
        assert f"\n  {name} " in ran.stdout


@posix
def test_a_closed_pipe_costs_neither_the_files_nor_a_traceback(folder):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, "solve", "example6.toml", "--out", "plan.csv"]
    ran = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert Path("plan.csv").exists()


@posix
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_plan(folder):
    # Two hundred flows over shared links: far too many to close a gap of 0.
    rng, count = np.random.default_rng(0), 200
    a = rng.uniform(2, 6, count)
    items = sm.Items(a=a, b=a * rng.uniform(0.5, 1.5, count), weight=rng.uniform(1, 3, count))
    routes = np.array([rng.permutation(80) < 2 for _ in range(count)], dtype=float).T
    links = sm.Constraint.from_matrix(routes[routes.any(axis=1)], max=3.5)
    sm.save(sm.Knapsack(items, constraints=links), "hard.toml")

    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "solve", "hard.toml", "--gap", "0", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown = b""
        while b"gap" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=120)[0])
    os.close(screen)
    os.close(terminal)
    assert all(word in shown for word in (b"best", b"bound", b"gap"))
    assert (process.returncode, answer["status"], answer["stop"]) == (0, "feasible", "interrupted")
    assert 0 < answer["value"] < answer["bound"]
