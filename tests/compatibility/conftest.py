import shutil

import pytest


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Work in a copy of all that the release stored."""
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
