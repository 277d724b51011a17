import shutil

import pytest

from .observe import RELEASE


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of all that the release stored."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
