"""The commands about curves."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import sigmodel as sm
from sigmodel.cli import options as o
from sigmodel.cli.outputs import Outputs
from sigmodel.cli.values import settings


def curve(
    formula: Annotated[
        str, o.argument("NAME_OR_FORMULA", "A built-in curve, or a formula: 't^n / (k^n + t^n)'.")
    ],
    given: Annotated[
        list[str] | None,
        o.flag("--set", "NAME=NUMBER", "A parameter's value, min or max. Repeat it."),
    ] = None,
    variable: o.Variable = None,
    json: o.Json = False,
    plot: o.Plot = None,
    report: o.Report = None,
) -> None:
    """Show a curve's derivatives, segments, inflections and critical rate."""
    from sigmodel.curves.derivation import derivation

    outputs, parameters = Outputs(json, None, plot, report), settings(given)
    result = derivation(sm.Curve(formula, variable=variable or "t"), parameters)
    if plot is not None and not result.has_values:
        flags = " ".join(f"--set {name}=..." for name in result.curve.parameters)
        raise sm.InputError(f"a plot needs the parameters' values: {flags}")
    outputs.deliver(result)


def fit(
    points: Annotated[
        Path, o.argument("POINTS", "A CSV, TSV or XLSX response table: name, amount and value.")
    ],
    curves: Annotated[
        list[str] | None,
        o.flag(
            "--curve",
            "NAME",
            "A built-in curve or a formula. Give several to choose among them by AICc; "
            "the default is all built-ins.",
        ),
    ] = None,
    held: Annotated[
        list[str] | None,
        o.flag("--set", "NAME=NUMBER", "Hold a parameter, weight or baseline. Repeat it."),
    ] = None,
    extrapolate: Annotated[
        bool, o.flag("--extrapolate", None, "Do not set max to the largest observed amount.")
    ] = False,
    json: o.Json = False,
    out: Annotated[
        Path | None,
        o.flag(
            "--out", "FILE", "Write the items for solve (.csv, .tsv, .xlsx), or the fit (.json)."
        ),
    ] = None,
    plot: o.Plot = None,
    report: o.Report = None,
    *,
    reading: o.TableFlags,
    variable: o.Variable = None,
) -> None:
    """Fit curves to measured points."""
    from sigmodel.fitting.fit import read_points
    from sigmodel.fitting.selection import fit as fit_points

    outputs, fixed = Outputs(json, out, plot, report, points), settings(held)
    table = read_points(points, **reading)
    curve = curves[0] if curves and len(curves) == 1 else curves or None
    result = fit_points(table, curve, variable=variable, fixed=fixed, extrapolate=extrapolate)
    outputs.deliver(result)
