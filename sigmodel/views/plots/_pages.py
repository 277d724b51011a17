"""Plots laid out on a page and written as PNG, SVG or PDF, with no window and no pyplot."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sigmodel._common.errors import InputWarning
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.views.formats import PLOT_SUFFIXES
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._panels import Panel, panels
from sigmodel.views.plots._settings import drawing, house_style

_DPI = 150
_MARGIN = 0.09  # inches
_COLUMN_WIDTH = 6.0  # inches, where plots stand side by side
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
    with house_style():
        figure = Figure((columns * width, sum(heights)))
        figure.set_layout_engine("constrained", w_pad=_MARGIN, h_pad=_MARGIN)
        cells = figure.subfigures(len(rows), columns, squeeze=False, height_ratios=heights)
        for cell, panel in zip(cells.flat, chosen, strict=False):
            panel.draw(ax=cell.subplots())
        if len(chosen) > 1 and chosen[0].page_note:
            figure.suptitle(chosen[0].page_note)
        return _encoded(figure, kind)


def _encoded(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with drawing(figure) as lacking:
        figure.savefig(content, format=kind, dpi=_DPI, metadata=_NO_DATE.get(kind))
    if lacking and not (kind == "svg" and mpl.rcParams["svg.fonttype"] == "none"):
        message = "the plot's fonts lack some characters of the names. SVG or a report shows them."
        warnings.warn(message, InputWarning, stacklevel=3)
    return content.getvalue()
