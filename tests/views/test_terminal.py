import io
import math
import re

import pytest
from rich.cells import cell_len

import sigmodel as sm
from sigmodel._common.digits import rounded
from sigmodel._common.summary import Summary, Table, cell_text, summary_of
from sigmodel.views import progress
from sigmodel.views.terminal import render

NUMBERS = [123456789012.0, 1.234567e-12, 31.92065, 7654321.0]
NAMES = ["[red]x[/red] :smile:", "a very long name " * 5, "テレビ", "\x1b[31mesc"]
SUMMARY = Summary(
    "optimal: value 123,456,789,012",
    [("gain over current", "+5,290,076 (+28.7%), from 18,412,719")],
    [Table(["name", "α", "spend", "value", "current"], [[name, *NUMBERS] for name in NAMES])],
    ["½ F(α) ≤ 31.92065, café."],
)


class Stream(io.TextIOWrapper):
    def __init__(self, *, terminal=False, encoding="utf-8"):
        super().__init__(io.BytesIO(), encoding)
        self.terminal = terminal

    def isatty(self):
        return self.terminal


def unstyled(text):
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


def test_a_pipe_gets_whole_rows_and_names_as_text(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    text = render(SUMMARY, Stream())
    assert "\x1b" not in text
    for name in NAMES:
        (line,) = (line for line in text.splitlines() if line.startswith(cell_text(name)))
        assert line.split()[-4:] == list(map(cell_text, NUMBERS))


def test_wide_characters_keep_the_columns_straight():
    lines = render(Summary("", tables=SUMMARY.tables), Stream()).splitlines()
    assert len(set(map(cell_len, lines))) == 1


@pytest.mark.parametrize("width", [10, 40, 60, 80])
def test_a_narrow_terminal_cuts_no_number(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    text = unstyled(render(SUMMARY, Stream(terminal=True)))
    for number in NUMBERS:
        assert text.split().count(cell_text(number)) >= len(NAMES)
    assert "18,412,719" in text
    assert "[red]x[/red] :smile:" in text
    assert max(map(cell_len, text.splitlines())) <= max(width, 40)


@pytest.mark.parametrize(
    ("encoding", "note"),
    [
        ("ascii", r"1/2 F(alpha) <= 31.92065, caf\xe9."),
        ("cp1252", "½ F(alpha) <= 31.92065, café."),
        ("utf-8", "½ F(α) ≤ 31.92065, café."),
    ],
)
def test_what_an_encoding_lacks_is_spelled_out(encoding, note):
    text = render(SUMMARY, Stream(encoding=encoding))
    assert text.encode(encoding).endswith(f"{note}\n".encode(encoding))


@pytest.mark.parametrize(
    ("value", "bound", "line"),
    [
        (8, 10, "best 8  bound 10  gap 0.25"),
        (5, 4, "best 5  bound 4  gap 0.2"),  # bins
        (-math.inf, 10, "no plan yet  bound 10"),
        (8, math.inf, "best 8"),
    ],
)
def test_standing(value, bound, line):
    assert progress.standing(value, bound) == line


@pytest.mark.parametrize("scale", [1, 1e3, 1e7])
def test_a_plan_fits_a_hundred_columns(scale):
    names, half = ["paid_search_brand_clicks", "tv"], [scale / 3, scale / 7]
    items = sm.Items(
        "hill", name=names, weight=9 * scale, slope=2, half=half, cost=1.5, current=scale
    )
    best = sm.solve(sm.Knapsack(items, 2 * scale))
    for text in (str(best), render(summary_of(best), Stream())):
        table = text.split("\n\n")[1]
        assert max(map(len, table.splitlines())) <= 100
        assert {"spend", "change", "average", "marginal"} <= set(table.split())


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ([3858190.2, 696146.7, 0, math.nan], ["3,858,190", "696,147", "0", ""]),
        ([12.5514, 4.1, -0.0], ["12.551", "4.100", "0"]),
        ([2.5, 4], ["2.5", "4.0"]),
        ([5e6, 0.4, 2e-9], ["5,000,000", "0.4", "2e-09"]),
        ([1.234567e-8, math.inf], ["1.2346e-08", "inf"]),
    ],
)
def test_a_column_shares_its_decimals_and_hides_no_small_number(numbers, texts):
    assert list(map(cell_text, rounded(numbers))) == texts


def test_progress_is_silent_off_a_terminal(capfd, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    with progress.solve_progress() as update, progress.count_progress("budgets") as count:
        update(1, 2)
        count(1, 2)
    assert tuple(capfd.readouterr()) == ("", "")
