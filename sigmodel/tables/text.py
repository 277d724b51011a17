"""From a path to text, whatever the encoding."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from sigmodel._common.errors import InputError, nearest
from sigmodel._common.options import option
from sigmodel._common.reading import note_reading
from sigmodel.tables.code_pages import code_page
from sigmodel.tables.limits import MEGABYTE

# UTF-32 comes first because its mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 1 << 16


def as_path(path: str | os.PathLike[str]) -> Path:
    """Check that an argument is a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path must be text or a Path, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises for ~nobody)


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file or a pipe of at most ``limit`` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read() if size else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: no such file.{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", error)  # noqa: PTH112
        raise InputError(f"cannot read {path}: {cause}.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB.")
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Decode by the first that applies: byte-order mark, ``encoding``, UTF-8, guessed code page."""
    if encoding is not None:
        _check_encoding(encoding)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data[:_SAMPLE])
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        # Accents that were valid UTF-8 so far mean a damaged file, not a code page.
        page = None if chosen or _has_utf8(data) else code_page(data)
        if page is None:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line}: this is not {chosen or 'UTF-8'} text. Save the file as "
                f"UTF-8, or name its encoding, as in {option('encoding', 'cp1252')}."
            ) from None
        text = data.decode(page)
        _report_guess(text, source, page)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: a NUL character, so this is not a text file. If it is, "
            f"remove the character or name the encoding, as in {option('encoding', 'utf-16')}."
        )
    if marked and encoding and not codecs.lookup(encoding).name.startswith(marked):
        message = f"{source} has the byte-order mark of {marked}, so {encoding!r} was ignored."
        note_reading(message, warn=False)
    elif chosen and not (marked or encoding):
        message = f"{source} is not UTF-8, and was read as {chosen}. {_remedy()}"
        note_reading(message, warn=False)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _similar_file(path: Path) -> str:
    try:
        alike = nearest(path.name, (other.name for other in path.parent.iterdir()), cutoff=0.8)
    except OSError:
        return ""
    return f" Did you mean {alike!r}?" if alike else ""


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 8 <= len(head):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _has_utf8(data: bytes) -> bool:
    """Say whether most of the bytes outside ASCII form UTF-8 characters."""
    text = data[: 16 * _SAMPLE].decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(re.findall(r"[^\x00-\x7f]", text)) - broken > broken


def _report_guess(text: str, source: str, page: str) -> None:
    first = re.search(r"[^\x00-\x7f]", text)
    start = first.start() if first else 0
    word = re.search(r"\w*[^\x00-\x7f]+\w*", text[max(start - 20, 0) : start + 20])
    sample = f", which gives {word[0]!r}" if word else ""
    message = f"{source} is not UTF-8, and was read as {page}{sample}. {_remedy()}"
    note_reading(message)


def _remedy() -> str:
    return f"If wrong, name the right one, as in {option('encoding', 'cp1250')}."
