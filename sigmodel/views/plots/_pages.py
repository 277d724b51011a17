"""Plots laid out on a page and written as PNG, SVG or PDF, with no window and no pyplot."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from sigmodel._common.errors import InputWarning
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.views.formats import PLOT_SUFFIXES
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._panels import Panel, panels

_DPI = 150
_MARGIN = 0.09  # inches
_COLUMN_WIDTH = 6.0  # inches, where plots stand side by side
# Tried, where installed, for the scripts that Matplotlib's own font lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write plots to a file. A failed write leaves the old file as it was.

    Parameters
    ----------
    result
        What `solve`, `compare`, `alpha_profile`, `frontier`, `fit` or `study` returns, for the
        plots that ``--plot`` draws; or Matplotlib axes or a figure.
    path
        Its ending sets the format: ``.png``, ``.svg`` or ``.pdf``.

    Raises
    ------
    InputError
        If the result has nothing to draw, or the path cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sigmodel as sm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.pdf")
    ...     save(sm.solve(sm.load(sm.example("example6"))), path)
    ...     path.read_bytes()[:4]
    b'%PDF'
    """
    kind = check_output(path, PLOT_SUFFIXES).removeprefix(".")
    figure = result.figure.figure if isinstance(result, Axes) else result
    if isinstance(figure, Figure):
        content = _encoded(figure, kind)
    else:
        chosen = panels(result)
        content = picture(chosen, kind, style.WIDTH if len(chosen) == 1 else _COLUMN_WIDTH)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def picture(chosen: Sequence[Panel], kind: str, width: float) -> bytes:
    """Draw panels of a width in inches, in rows, and return the file's content."""
    columns = 3 if len(chosen) == 3 or len(chosen) > 4 else min(len(chosen), 2)
    rows = [chosen[start : start + columns] for start in range(0, len(chosen), columns)]
    heights = [max(panel.height for panel in row) for row in rows]
    with _house_style():
        figure = Figure((columns * width, sum(heights)))
        figure.set_layout_engine("constrained", w_pad=_MARGIN, h_pad=_MARGIN)
        cells = figure.subfigures(len(rows), columns, squeeze=False, height_ratios=heights)
        for cell, panel in zip(cells.flat, chosen, strict=False):
            panel.draw(ax=cell.subplots())
        if len(chosen) > 1 and chosen[0].page_note:
            figure.suptitle(chosen[0].page_note)
        return _encoded(figure, kind)


@contextmanager
def _house_style() -> Iterator[None]:
    """Draw the same whatever the user's settings. An SVG keeps its text as text."""
    installed = set(font_manager.get_font_names())
    fonts = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    settings = {"font.family": fonts, "svg.fonttype": "none", "svg.hashsalt": "sigmodel"}
    with matplotlib.style.context(["default", settings]):
        yield


def _encoded(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(content, format=kind, dpi=_DPI, metadata=_NO_DATE.get(kind))
    # Matplotlib gives a UserWarning for each missing glyph. One warning replaces them.
    lacking = bool(caught) and any(map(_lacks_glyphs, figure.findobj(Text)))
    for other in caught:
        if not (lacking and other.category is UserWarning):
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    if lacking and not (kind == "svg" and mpl.rcParams["svg.fonttype"] == "none"):
        message = "the plot's fonts lack some characters of the names. SVG or a report shows them."
        warnings.warn(message, InputWarning, stacklevel=3)
    return content.getvalue()


def _lacks_glyphs(text: Text) -> bool:
    missing, font = set(text.get_text()) - {"\n"}, text.get_fontproperties().copy()
    for family in text.get_fontfamily():
        font.set_family(family)
        face = font_manager.get_font(font_manager.findfont(font))
        missing = {character for character in missing if not face.get_char_index(ord(character))}
    return bool(missing)
