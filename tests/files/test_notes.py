import json
import warnings

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")

REVENUE = "name,a,b,revenue\ntv,1,5,2\nweb,1,3,7\n"
POINTS = "name,amount,value,remark\n" + "".join(f"tv,{t * t},{3 * t},ok\n" for t in range(1, 6))


def written(folder, content, name="items.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def long_table(last):
    return "name\ta\tb\n" + "".join(f"n{i}\t{last}\t2\n" for i in range(600))


@pytest.mark.parametrize(
    ("content", "options", "words", "subject"),
    [
        (REVENUE, {}, "not used: 'revenue'", "revenue"),
        (REVENUE, {}, "If 'revenue' says what an item is worth, add", "weight"),
        ('a,b,weight,sales\n1,5,,"1,200"\n1,3,,"3,400"\n', {}, "every weight is 1", "weight"),
        ("a,b,weight\n1,5,\n1,3,7\n", {}, "row 2, column 'weight': empty, and read as 1", "weight"),
        ("curve,a,b\nlogistic,1,5\n,1,3\n", {}, "read as 'logistic'", "curve"),
        ("name,a,b\ncafé,1,5\n".encode("cp1252"), {}, "read as cp1252", None),
        ("name,a,b\ntv,1,5\n".encode("utf-16-le"), {}, "read as utf-16-le", None),
        ("a,b\n1,5\n".encode("utf-8-sig"), {"encoding": "cp1252"}, "'cp1252' was ignored", None),
        ("a;b\n1;5\n", {}, "separated by ';'", None),
        ("a\tb\n1,5\t1.200\n", {}, "decimal comma", None),
        ("a\tb\n1.5\t1,200\n", {}, "decimal point", None),
        (long_table("1,5"), {}, "decimal comma", None),
        ("name,a,b\ntv,1,5\nweb,1,3\nTotal,2,8\n", {}, "left out 'Total'", "Total"),
        ("curve,a,b\nlogistic,1,5\nsqrt(t),1,\n", {}, "column 'a': ignored", "a"),
        ("a,b,max\n1,5,9\n1,3\n", {}, "row 3 has 2 of the header's 3 cells", None),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_guess_is_noted_once(tmp_path, content, options, words, subject):
    notes = sm.load(written(tmp_path, content), budget=9, **options).items.notes
    assert [(n.kind, n.subject) for n in notes if words in n] == [(Kind.READING, subject)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("name,a,b,weight,max\ntv,1.234,5,2,\nweb,1,3,7,4\n", {}),
        ("sep=;\na;b\n1,5;2\n", {"decimal": "comma"}),
        ("name,a,b\ncafé,1,5\n".encode("cp1252"), {"encoding": "cp1252"}),
        (long_table("1.5"), {}),
    ],
    ids=["plain", "declared", "encoding", "long"],
)
def test_no_guess_no_note(tmp_path, content, options):
    assert sm.load(written(tmp_path, content), budget=9, **options).items.notes == ()


def test_unused_text_is_not_taken_for_weights(tmp_path):
    notes = sm.load(written(tmp_path, "a,b,owner\n1,5,sales\n"), budget=9).items.notes
    assert [note.subject for note in notes] == ["owner"]


def test_a_model_file_and_a_frame_have_notes(tmp_path):
    text = 'budget = 9\nitems = [{a = 1, b = 5, weight = 2}, {a = 1, b = 3}]\ncurves.mine = "t"'
    assert [n.subject for n in sm.load(written(tmp_path, text, "m.toml")).items.notes] == ["mine"]
    with pytest.warns(sm.InputWarning, match="'revenue'") as caught:
        items = sm.Items.from_frame(pd.read_csv(written(tmp_path, REVENUE)))
    assert len(caught) == 1
    assert [note.subject for note in items.notes] == ["revenue", "weight"]


def test_a_failed_reading_leaves_no_notes_behind(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(sm.InputWarning):
        sm.load(written(tmp_path, REVENUE), budget=9)
    assert sm.Items(a=1, b=2).notes == ()


@pytest.mark.parametrize(
    ("line", "content", "words"),
    [
        ("solve --budget 9", REVENUE, "not used"),
        ("solve --budget 9", REVENUE, "every weight is 1"),
        ("solve --penalty 0.01", REVENUE, "not used"),
        ("solve --target 1", REVENUE, "not used"),
        ("pack --budget 20", REVENUE, "not used"),
        ("compare --budget 9", REVENUE, "not used"),
        ("frontier --budgets 5:9:2", REVENUE, "not used"),
        ("fit --curve sqrt(t)", POINTS, "not used"),
    ],
    ids=lambda value: value[:17].replace("\n", ""),
)
def test_notes_reach_every_output(tmp_path, capfd, monkeypatch, line, content, words):
    monkeypatch.setenv("COLUMNS", "400")
    monkeypatch.setattr("sigmodel.views.report.panels", lambda result: [])  # plots are slow
    command = [*line.split(), str(written(tmp_path, content))]
    book, page = tmp_path / "out.xlsx", tmp_path / "out.html"
    assert main([*command, "--out", str(book), "--report", str(page)]) == 0
    assert " ".join("".join(capfd.readouterr()).split()).count(words) == 1
    assert page.read_text(encoding="utf-8").count(words) == 1
    sheet = CalamineWorkbook.from_path(book).get_sheet_by_name("Notes").to_python()
    assert sum(words in cell for (cell,) in sheet) == 1
    assert main([*command, "--json"]) == 0
    assert sum(words in note for note in json.loads(capfd.readouterr().out)["notes"]) == 1


def test_a_workbook_with_notes_loads_back(tmp_path):
    fitted = sm.fit(written(tmp_path, POINTS), "sqrt(t)")
    assert [note.subject for note in fitted.notes] == ["remark"]
    sm.save(fitted, tmp_path / "items.xlsx")
    assert sm.load(tmp_path / "items.xlsx", budget=9).items.weight == pytest.approx([3])
