"""Keeps a drawing apart from Matplotlib's settings, which the whole process shares."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

# Matplotlib's caches, its parser of mathematics and pyplot's figures serve one thread at a time.
DRAWING = threading.RLock()

# Tried, where installed, for the scripts that Matplotlib's own font lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the user's settings. An SVG keeps its text as text.

    ``rc_context`` would show these settings to every thread, and undo what those set meanwhile. So
    nothing is written: ``rcParams._get``, which Matplotlib promises to keep and through which it
    reads each setting, answers this one thread from another table.
    """
    installed = set(font_manager.get_font_names())
    fonts = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    house: dict[Any, Any] = {
        key: value for key, value in dict.items(mpl.rcParamsDefault) if key != "backend"
    }
    house |= {"font.family": fonts, "svg.fonttype": "none", "svg.hashsalt": "sigmodel"}
    drawer = threading.get_ident()

    def setting(key: Any) -> Any:
        own = threading.get_ident() == drawer and key in house
        return house[key] if own else dict.__getitem__(mpl.rcParams, key)

    with DRAWING:
        vars(mpl.rcParams)["_get"] = setting
        try:
            yield
        finally:
            del vars(mpl.rcParams)["_get"]


@contextmanager
def drawing(figure: Figure) -> Iterator[bool]:
    """Lay out or render a figure, one thread at a time. Yield whether its fonts lack a character.

    Matplotlib gives a UserWarning for each, which is dropped. The filters of warnings are shared
    too, so they are left alone for any other figure.
    """
    with DRAWING:
        lacking = any(map(_lacks_glyphs, figure.findobj(Text)))
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning)
            if lacking
            else nullcontext()
        ):
            yield lacking


def _lacks_glyphs(text: Text) -> bool:
    if text.get_text().isascii():
        return False
    missing, font = set(text.get_text()) - {"\n"}, text.get_fontproperties().copy()
    for family in text.get_fontfamily():
        font.set_family(family)
        face = font_manager.get_font(font_manager.findfont(font))
        missing = {character for character in missing if not face.get_char_index(ord(character))}
    return bool(missing)
