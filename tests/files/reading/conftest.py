"""Each table goes in by every way: as CSV, as a workbook and as a frame, and by the command."""

import io
import json
import warnings

import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.cli.app import main


class Reader:
    """Reads a table whose rows are separated by "|", and keeps the warnings in ``warned``."""

    def __init__(self, way, folder):
        self.way, self.folder, self.warned = way, folder, ""

    def source(self, table):
        text = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
        text = text.replace("|", "\n") + "\n"
        path = self.folder / f"table.{self.way}"
        if self.way == "csv":
            path.write_text(text, encoding="utf-8")
            return path
        frame = pd.read_csv(io.StringIO(text))
        if self.way == "frame":
            return frame
        frame.to_excel(path, index=False)
        return path

    def _recorded(self, read):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sm.InputWarning)
            result = read()
        self.warned = " ".join(str(w.message) for w in caught if w.category is sm.InputWarning)
        return result

    def problem(self, table, budget, from_frame=sm.Items.from_frame):
        source = self.source(table)
        if self.way == "frame":
            return self._recorded(lambda: sm.Knapsack(from_frame(source), budget))
        return self._recorded(lambda: sm.load(source, budget=budget))

    def items(self, table):
        return self.problem(table, 5).items

    def points(self, table):
        return self.problem(table, 5, sm.Items.from_points).items

    def best(self, table, budget):
        return sm.solve(self.problem(table, budget, sm.Items.from_points))

    def fit(self, table):
        return self._recorded(lambda: sm.fit(self.source(table), "t/(k + t)"))


@pytest.fixture(params=["csv", "xlsx", "frame"])
def every(request, tmp_path):
    return Reader(request.param, tmp_path)


@pytest.fixture
def read(tmp_path):
    return Reader("csv", tmp_path)


@pytest.fixture(params=["csv", "xlsx"])
def command(request, tmp_path, capfd):
    """Run a command on a table. Return its JSON, or None if it fails, and its standard error."""

    def run(name, table, *flags):
        path = Reader(request.param, tmp_path).source(table)
        status = main([name, str(path), "--json", *flags])
        out, err = capfd.readouterr()
        return (json.loads(out) if status == 0 else None), err

    return run
