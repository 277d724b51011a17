"""Writes that either finish or leave the old file as it was."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sigmodel._common.errors import InputError


def writable(path: str | os.PathLike[str]) -> Path:
    """Return the file that a write to ``path`` would replace, or say why there can be none.

    Call it before long work, so that a mistyped folder does not cost the result.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path must be text or a Path, not {type(path).__name__}.")
    try:
        target = Path(path).expanduser().resolve()  # write through a link, not over it
        if not target.parent.is_dir():
            cause = f"the folder {Path(path).parent} does not exist"
        elif target.exists() and not target.is_file():
            cause = "it is a folder" if target.is_dir() else "it is not a regular file"
        elif not os.access(target.parent, os.W_OK) or (
            target.exists() and not os.access(target, os.W_OK)
        ):
            cause = "permission denied"
        else:
            return target
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    raise InputError(f"cannot write {path}: {cause}.")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it onto ``path`` if the block ends well.

    A missing folder, a full disk or an unwritable path is an `InputError`.
    """
    target = writable(path)
    scratch = target.with_name(f".sigmodel-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()
