"""How objects are pickled today. tests/compatibility opens what a release pickled."""

import copy
import importlib
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel._common.notes import Kind, Note
from sigmodel._pickles import Pickled, first_release, restore
from sigmodel._pickles.classes import CLASSES, class_named, stable_name

PICKLES = Path(__file__).parent / "compatibility" / "release_0_1_0" / "pickles"


class Labelled(sm.Items):
    def __init__(self, label):
        super().__init__(a=[1, 2], b=3)
        self.label = label


def again(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("name", CLASSES)
def test_the_table_says_where_each_class_is_defined(name):
    cls = class_named(name)
    assert stable_name(cls) == name
    assert issubclass(cls, Pickled | Exception | str)


def test_every_name_of_the_first_release_is_found():
    lost = [
        f"sigmodel.{package}.{module} must call serve_former_names(__name__), for {name}"
        for package, modules in first_release.NAMES.items()
        for module, names in modules.items()
        for name in names
        if not hasattr(importlib.import_module(f"sigmodel.{package}.{module}"), name)
    ]
    assert lost == []


def test_old_and_new_pickles_open_after_every_package_has_moved(tmp_path):
    source, moved = Path(sm.__file__).parent, tmp_path / "sigmodel"
    shutil.copytree(source, moved, ignore=shutil.ignore_patterns("__pycache__"))
    packages = [name for name in first_release.NAMES if (moved / name).is_dir()]
    for name in packages:
        (moved / name).rename(moved / f"{name}_moved")
    for path in moved.rglob("*.py"):
        code = path.read_text(encoding="utf-8")
        for name in packages:
            code = code.replace(f"sigmodel.{name}", f"sigmodel.{name}_moved")
        path.write_text(code, encoding="utf-8")
    old = PICKLES / "solution-constrained.fresh.pickle"
    solution = pickle.loads(old.read_bytes())
    (tmp_path / "new.pickle").write_bytes(pickle.dumps(solution))
    code = (
        "import pickle, sys\n"
        "for path in sys.argv[1:]:\n"
        "    plan = pickle.load(open(path, 'rb'))\n"
        "    print('_moved' in type(plan).__module__, plan.current_value)"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, old, "new.pickle"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.stdout.splitlines() == [f"True {solution.current_value}"] * 2, run.stderr


def test_a_field_that_a_pickle_lacks_gets_its_default():
    problem = restore("Knapsack", {"items": sm.Items(a=[1], b=2), "budget": 3})
    assert (problem.constraints, problem.max_served) == ((), None)


def test_what_only_a_newer_version_knows_is_not_dropped():
    with pytest.raises(sm.InputError, match="periods"):
        restore("Knapsack", {"items": sm.Items(a=[1], b=2), "budget": 3, "periods": 4})
    with pytest.raises(pickle.UnpicklingError, match="newer sigmodel"):
        restore("Lottery", {})


def test_notes_keep_their_kind_and_do_not_warn_again(recwarn):
    items = sm.Items(["logistic", "t/(k + t)"], a=1, b=2, k=[5, 3])
    recwarn.clear()
    (note,) = again(items).notes
    assert (note, note.kind, note.subject) == (items.notes[0], Kind.READING, "k")
    assert not recwarn
    solution = sm.solve(sm.Knapsack(items, 3))
    assert again(solution).notes == solution.notes


def test_labels_still_pair():
    items = again(sm.Items(a=pd.Series([1, 2], index=[7, 9]), b=3))
    row = again(sm.Constraint(coefficients=pd.Series([0, 1], index=[9, 7]), max=1))
    assert sm.solve(sm.Knapsack(items, 40, constraints=[row])).amounts[0] == pytest.approx(1)


def test_an_old_pickles_notes_have_a_kind():
    solution = pickle.loads((PICKLES / "solution-infeasible.fresh.pickle").read_bytes())
    assert {type(note) for note in (*solution.notes, *solution.conflict)} == {Note}


def test_a_repeated_value_is_stored_once():
    items = sm.Items(a=np.linspace(1, 2, 10_000), b=3, max=9)
    assert len(pickle.dumps(sm.Knapsack(items, 5))) < 2.1 * items.weight.nbytes
    assert len(again(sm.Items(a=np.broadcast_to(1.0, 4), b=3))) == 4


def test_a_users_subclass_keeps_its_own_state():
    items = again(Labelled("mine"))
    assert (type(items), items.label, items.values(3)[0]) == (Labelled, "mine", 0.5)


def test_a_shallow_copy_builds_nothing_again():
    items = sm.Items(a=[1, 2], b=3)
    assert copy.copy(items).weight is items.weight


def test_constraints_added_to_an_alpha_knapsack_are_not_lost_in_silence():
    knapsack = sm.AlphaKnapsack(sm.Knapsack(sm.Items(a=[1, 2], b=3), 4))
    knapsack.model.x[0].fix(0)
    with pytest.raises(pickle.PicklingError, match="pickle the problem"):
        pickle.dumps(knapsack)
