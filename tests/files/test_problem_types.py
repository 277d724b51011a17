from typing import get_args

import pytest

import sigmodel as sm
from sigmodel.files.problem_types import PROBLEM_TYPES, type_name
from sigmodel.files.schema import ModelFile


def test_the_schema_and_the_table_name_the_same_problems():
    assert get_args(ModelFile.model_fields["problem"].annotation) == tuple(PROBLEM_TYPES)


@pytest.mark.parametrize("name", ["knapsack", "binpacking"])
def test_a_problem_is_written_and_read_back_as_its_type(name, tmp_path):
    (tmp_path / "items.csv").write_text("name,a,b\nx,1,5\n")
    sm.save(sm.load(tmp_path / "items.csv", budget=9, problem=name), tmp_path / "model.toml")
    loaded = sm.load(tmp_path / "model.toml")
    assert (type_name(loaded), loaded.budget) == (name, 9)
