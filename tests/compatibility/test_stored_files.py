"""Model files, tables, results and study folders that a release wrote keep their meaning."""

import csv
import json
import pickle
from pathlib import Path

import pytest

import sigmodel as sm

from .observe import contents, each, each_recorded, each_release, keys, losses, recorded

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(document):
    """Leave out the prose of a document, whose wording is not promised, and read its numbers."""
    if isinstance(document, list):
        return [numbers(entry) for entry in document]
    if isinstance(document, dict):
        prose = ("notes", "conflict", "skipped", "checks")
        return {key: numbers(entry) for key, entry in document.items() if key not in prose}
    try:
        return float(document)
    except (TypeError, ValueError):
        return document


@each_recorded("path", "loaded")
def test_a_file_loads_as_the_same_problem(release, path, stored):
    problem = sm.load(path, budget=None if path.endswith(".toml") else 10)
    assert losses(recorded(release, "loaded")[path], contents(problem)) == []


@each("name", lambda release: sorted(path.name for path in (release / "results").iterdir()))
def test_a_result_is_saved_with_the_same_columns_keys_and_numbers(name, stored):
    result = pickle.loads(Path(f"pickles/{Path(name).stem}.fresh.pickle").read_bytes())
    sm.save(result, name)
    read = rows if name.endswith(".csv") else lambda path: json.loads(Path(path).read_bytes())
    old, new = read(f"results/{name}"), read(name)
    assert keys(old) - keys(new) == set()
    assert losses(numbers(old), numbers(new)) == []


@each_release
@pytest.mark.parametrize("version", ["0.1.0", "0.0.9"])
@pytest.mark.parametrize("done", [4, 3])
def test_a_study_resumes_whichever_version_began_it(release, version, done, stored):
    settings, journal = Path("study/study.json"), Path("study/journal.jsonl")
    settings.write_text(json.dumps(json.loads(settings.read_bytes()) | {"version": version}))
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:done]))
    old = rows("study/results.csv")
    counts = []
    study = sm.study("study.toml", "study", progress=lambda count, _: counts.append(count))
    new = rows("study/results.csv")
    assert study.complete
    assert len([count for count in counts if count > done]) == 4 - done
    assert losses(old[: 2 * done], new[: 2 * done]) == []  # the times too: nothing ran again
    assert [float(row["optimum"]) for row in new] == pytest.approx(
        [float(row["optimum"]) for row in old], rel=1e-5
    )
    if version == "0.0.9":
        assert any(version in note for note in study.document()["notes"])
    summary = json.loads(Path("study/summary.json").read_bytes())
    assert keys(json.loads((release / "study/summary.json").read_bytes())) - keys(summary) == set()


@each("name", lambda release: sorted(path.stem for path in release.glob("study*.toml")))
def test_a_finished_study_is_read_and_not_run_again(name, stored):
    old = rows(f"{name}/results.csv")
    assert sm.study(f"{name}.toml", name, progress=False).complete
    assert losses(old, rows(f"{name}/results.csv")) == []


@each_release
def test_a_study_with_other_settings_is_still_refused(stored):
    spec = Path("study.toml")
    spec.write_text(spec.read_text().replace("seeds = 2", "seeds = 3"))
    with pytest.raises(sm.InputError, match="seeds"):
        sm.study(spec, "study", progress=False)


@each_release
def test_a_studys_worst_instance_loads(stored):
    worst = json.loads(Path("study/summary.json").read_bytes())["worst"]
    assert sm.solve(sm.load("study/worst.toml")).value == pytest.approx(worst["optimum"], rel=1e-5)
