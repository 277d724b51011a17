"""The ready models that come with the package."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path

from sigmodel._common.errors import InputError, suggestion
from sigmodel.files.atomic import atomic_path, writable

# A wheel holds them inside the package, and a clone beside it.
_PACKAGE = Path(__file__).parents[1]
_FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
_TABLES = {"points": "Measured spends and responses, to fit curves to."}  # a CSV has no comment
_FIRST_SENTENCE = re.compile(r"(.+?[.?]\"?)(?:\s|$)")


def example(name: str) -> Path:
    """Return the path of a ready model. ``sigmodel example`` lists them.

    Parameters
    ----------
    name
        An example's name, or the name of one of its files.

    Returns
    -------
    Path
        A file of the installed package, for `load`, `fit` or `study`. Edit a copy of it.

    Raises
    ------
    InputError
        If there is no such example.

    Examples
    --------
    >>> example("marketing").name, example("marketing.csv").name
    ('marketing.toml', 'marketing.csv')
    """
    mains = _main_files()
    known = {path.name: path for path in _FOLDER.iterdir() if path.is_file()} | mains
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown example {name!r}. {suggestion(str(name), mains)}")
    return known[name]


def is_example(name: str) -> bool:
    """Say whether a ready model has this name."""
    return name in _main_files()


def descriptions() -> dict[str, str]:
    """Return the first sentence of each example, by name."""
    return {name: _TABLES.get(name) or _description(path) for name, path in _main_files().items()}


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example and the tables that it names, and return the copies, the main one first.

    A file that is there already with other contents stops the copy before anything is written.
    """
    mains = _main_files()
    main = example(name)
    if main not in mains.values():
        raise InputError(f"{name!r} is a part of an example. {suggestion(main.stem, mains)}")
    copies = {source: folder.expanduser() / source.name for source in _files(main)}
    try:
        for source, copy in copies.items():
            if os.path.lexists(copy) and copy.read_bytes() != source.read_bytes():
                raise InputError(f"{copy} exists and differs. Move it, or name another folder.")
        folder.expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}.") from None
    for copy in copies.values():
        writable(copy)
    for source, copy in copies.items():
        with atomic_path(copy) as scratch:
            scratch.write_bytes(source.read_bytes())
    return list(copies.values())


def _main_files() -> dict[str, Path]:
    """A model file takes its name before a script of the same name, which keeps its ending."""
    found = {path.stem: path for path in _FOLDER.glob("*.toml")}
    for path in _FOLDER.glob("*.py"):
        found[path.name if path.stem in found else path.stem] = path
    return dict(sorted((found | {name: _FOLDER / f"{name}.csv" for name in _TABLES}).items()))


def _files(main: Path) -> list[Path]:
    keys = tomllib.loads(main.read_text(encoding="utf-8")) if main.suffix == ".toml" else {}
    named = (_FOLDER / value for value in keys.values() if isinstance(value, str))
    return [main, *(path for path in named if path.is_file())]


def _description(main: Path) -> str:
    opening = " ".join(line.strip('#" ') for line in main.read_text("utf-8").splitlines()[:3])
    sentence = _FIRST_SENTENCE.match(opening)
    return sentence[1] if sentence else ""
