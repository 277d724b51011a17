import json
import subprocess
import sys

import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.studies import run as study_run

TEXT = 'families = ["uncorrelated"]\nsizes = [4]\nseeds = 5\nmethods = ["exact", "approx-bare"]\n'
KILLED = """
import os, sys, sigmodel
sigmodel.study(sys.argv[1], sys.argv[2], progress=lambda done, total: done == 3 and os._exit(9))
"""


@pytest.fixture
def spec(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(TEXT)
    return path


def results(folder):
    return pd.read_csv(folder / "results.csv")


def test_the_folder_holds_the_table_the_summary_and_the_worst_instance(spec, tmp_path):
    out = tmp_path / "new" / "out"
    study = sm.study(spec, out)
    assert results(out)["ratio"].tolist() == pytest.approx(
        study.to_frame()["ratio"].tolist(), 1e-15
    )
    assert len(pd.read_csv(out / "checks.csv")) == 5 * 8
    worst = json.loads((out / "summary.json").read_text())["worst"]
    problem = sm.load(out / "worst.toml")
    ratio = sm.solve(problem, worst["method"]).value / sm.solve(problem).value
    assert ratio == pytest.approx(results(out)["ratio"].min(), rel=1e-12)
    assert ratio < 1


def test_a_killed_study_resumes_without_loss_or_repeats(spec, tmp_path):
    out = tmp_path / "out"
    assert subprocess.run([sys.executable, "-c", KILLED, spec, out], check=False).returncode == 9
    before = results(out)
    assert len(before) == 6
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('{"point": ["uncorrelated", 4, 0.4, 3], "inst')
    counts = []
    sm.study(spec, out, progress=lambda done, total: counts.append(done))
    assert counts == [4, 5]
    assert results(out)["seconds"][:6].tolist() == before["seconds"].tolist()
    fresh = sm.study(spec).to_frame()
    assert results(out)["value"].tolist() == pytest.approx(fresh["value"].tolist(), 1e-15)
    assert "5 of the instances were already done" in str(sm.study(spec, out))


def test_a_solve_cut_short_by_ctrl_c_is_not_recorded(spec, tmp_path, monkeypatch):
    calls = []

    def solve(*arguments, **options):
        calls.append(solution := sm.solve(*arguments, **options))
        if len(calls) == 5:
            object.__setattr__(solution, "stop", sm.Stop.INTERRUPTED)
        return solution

    monkeypatch.setattr(study_run, "solve", solve)
    study = sm.study(spec, tmp_path / "out")
    assert (study.complete, len(results(tmp_path / "out"))) == (False, 4)
    assert "Interrupted after 2 of 5" in str(study)
    assert sm.study(spec, tmp_path / "out").complete


def test_a_changed_study_is_refused_but_a_new_comment_is_not(spec, tmp_path):
    out = tmp_path / "out"
    sm.study(spec, out)
    kept = (out / "results.csv").read_bytes()
    spec.write_text(TEXT.replace("[4]", "[6]"))
    with pytest.raises(sm.InputError, match=r"changed.*sizes was \[4\] and is now \[6\]"):
        sm.study(spec, out)
    spec.write_bytes(("\ufeff# note\n" + TEXT + "gap = 1e-6\n").replace("\n", "\r\n").encode())
    assert sm.study(spec, out).complete
    assert (out / "results.csv").read_bytes() == kept


def test_other_files_are_not_overwritten(spec, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(sm.InputError, match="from no known study"):
        sm.study(spec, tmp_path)
    with pytest.raises(sm.InputError, match="not a folder"):
        sm.study(spec, tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("seeds", "seed"), "line 3, key 'seed': unknown key. Did you mean 'seeds'"),
        (TEXT + "[custom.mine]\na = [2, 1]\n", "line 6, key 'custom.mine.a'"),
        (TEXT + "gap = \n", "line 5.*not valid TOML"),
        ('budget = 3\nitems = "a.csv"', "is a model file"),
        ("", "'families': missing"),
    ],
)
def test_a_bad_study_file_gives_the_line_and_writes_nothing(spec, tmp_path, text, message):
    spec.write_text(text)
    with pytest.raises(sm.InputError, match=message):
        sm.study(spec, tmp_path / "out")
    assert not (tmp_path / "out").exists()
