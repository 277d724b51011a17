import datetime
import io
import re
import struct
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.worksheet.formula import ArrayFormula

import sigmodel as sm
from sigmodel._common.reading import recording
from sigmodel.tables import archive, limits

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")

TABLE = [["name", "a", "b", "weight"], ["NA", 0.5, -3, 1200.5], ["007", 2, 4, 0.25], [12, 1, 5, 3]]
ROWS = [("NA", 0.5, -3, 1200.5), ("007", 2, 4, 0.25), ("12", 1, 5, 3)]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_shared_texts(table):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(table):
            sheet.write_row(number, 0, row)
    return out.getvalue()


def repacked(data, part, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", 8) as new:
        for name in sorted(old.namelist(), key=part.__eq__):
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return out.getvalue()


@pytest.fixture
def rows(write):
    def rows(data, **options):
        items = sm.load(write(data, "items.xlsx"), budget=10, **options).items
        return list(zip(items.names, *items.parameters.values(), items.weight, strict=True))

    return rows


def test_clean_sheets(rows):
    assert rows(workbook(plan=TABLE)) == rows(with_shared_texts(TABLE)) == ROWS


def test_title_gaps_and_numbers_as_text(rows):
    table = [
        ["Plan for Q3"],
        [],
        [None, " Name", "A", None, "B ", "Weight"],
        [None, "NA", "50%", None, "−3", "$1,200.50"],
        [],
        [None, "007", "2", None, 4, " 0.25"],
        [None, 12, 1, None, 5, 3],
    ]
    assert rows(workbook(plan=table)) == ROWS


def test_the_sheet_is_found_or_asked_for(rows):
    assert rows(workbook(notes=[["Read me"], ["name"]], empty=[], plan=TABLE)) == ROWS
    two = workbook(old=TABLE[:2], New=TABLE)
    with pytest.raises(sm.InputError, match=r"several sheets: 'old', 'New'.*sheet="):
        rows(two)
    assert rows(two, sheet="new") == rows(two, sheet="2") == ROWS
    with pytest.raises(sm.InputError, match="Did you mean 'New'"):
        rows(two, sheet="Neww")
    hide = lambda book: setattr(book["old"], "sheet_state", "hidden")  # noqa: E731
    assert rows(workbook(hide, plan=TABLE, old=TABLE[:2])) == ROWS


def test_a_merged_cell_speaks_for_each_of_its_rows(rows):
    found = rows(workbook(lambda book: book["plan"].merge_cells("D2:D3"), plan=TABLE))
    assert [row[3] for row in found] == [1200.5, 1200.5, 3]


def test_a_number_merged_across_columns_is_noted(rows):
    with pytest.warns(sm.InputWarning, match="row 4, column 'weight': read as empty"):
        found = rows(workbook(lambda book: book["plan"].merge_cells("C4:D4"), plan=TABLE))
    assert found[2] == ("12", 1, 5, 1)


def test_a_totals_row(rows):
    with pytest.warns(sm.InputWarning, match="row 5: left out 'Total'"):
        assert rows(workbook(plan=[*TABLE, ["Total", None, None, 1203.75]])) == ROWS


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("#DIV/0!", "#DIV/0!"),
        ("=1+1", "never calculated"),
        (datetime.date(2024, 1, 5), "2024-01-05"),
        (True, "True"),
        ("1,234", "decimal="),
    ],
)
def test_a_faulty_cell_never_takes_the_default(rows, cell, shown):
    with pytest.raises(sm.InputError, match=f"sheet 'plan', row 5, column 'weight'.*{shown}"):
        rows(workbook(plan=[*TABLE, ["z", 1, 2, cell]]))


def prefixed(xml):
    xml = re.sub(rb"<(/?)(?=[a-zA-Z]+[\s/>])", rb"<\1x:", xml)
    return xml.replace(b" xmlns=", b" xmlns:x=")


def unaddressed(xml):
    return re.sub(rb' r="\w+"', b"", xml)


DIALECTS = {
    "plain": lambda xml: xml,
    "prefixed": prefixed,
    "unaddressed": unaddressed,
    "rows addressed": lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml),
    "prefixed and unaddressed": lambda xml: prefixed(unaddressed(xml)),
    "single quotes": lambda xml: xml.replace(b'"', b"'"),
    "indented": lambda xml: re.sub(rb">(<(?:c|f|v|row|/c|/row)\b)", rb">\n  \1", xml),
}


@pytest.fixture(params=DIALECTS)
def dialect(request, monkeypatch):
    monkeypatch.setattr(archive, "_CHUNK", 150)  # so that pieces end in every kind of place
    return lambda data: repacked(data, SHEET, DIALECTS[request.param])


def with_last_weight(cell):
    """Put this XML in place of the cell D4, in a workbook that claims to be calculated."""
    data = repacked(workbook(plan=TABLE), SHEET, lambda x: re.sub(rb'<c r="D4".*?</c>', cell, x))
    return repacked(data, "xl/workbook.xml", lambda xml: re.sub(rb"<calcPr[^>]*>", b"", xml))


def with_formula(write_formula, mode="auto"):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for number, row in enumerate(TABLE):
            sheet.write_row(number, 0, row)
        write_formula(sheet)
    return out.getvalue()


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_formula_written_by_pandas_is_refused(rows, dialect, engine):
    frame = pd.DataFrame({"name": ["tv", "web"], "a": 1, "b": 5, "weight": [2, "=3+4"]})
    frame.to_excel(out := io.BytesIO(), index=False, engine=engine)
    with pytest.raises(sm.InputError, match=r"row 3, column 'weight'.*never calculated"):
        rows(dialect(out.getvalue()))


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(
    "formula",
    [
        lambda sheet: sheet.write_formula("D4", "=3+4"),
        lambda sheet: sheet.write_formula("D4", "=3+4", None, ""),
        lambda sheet: sheet.write_array_formula("D4:D4", "{=3+4}"),
    ],
)
def test_a_placeholder_is_not_a_result(rows, formula, mode):
    with pytest.raises(sm.InputError, match=r"row 4, column 'weight'.*never calculated"):
        rows(with_formula(formula, mode))


def test_an_array_formula_spoils_its_whole_range(rows):
    def spill(book):
        book["plan"]["A2"] = ArrayFormula("A2:B2", "={1,2}")

    table = [["spare", "weight", "a", "b"], [None, None, 1, 2]]
    with pytest.raises(sm.InputError, match=r"row 2, column 'weight'.*never calculated"):
        rows(workbook(spill, plan=table))


def test_a_result_that_the_writer_supplied_is_read_with_a_note(rows):
    with recording() as notes:
        assert rows(with_formula(lambda sheet: sheet.write_formula("D4", "=1+2", None, 3))) == ROWS
    assert any("without recalculating" in note for note in notes)


@pytest.mark.parametrize(
    ("cell", "weight"),
    [
        (b'<c r="D4"><f>1+2</f><v>3</v></c>', 3),
        (b'<c r="D4"><f>1-1</f><v>0</v></c>', 0),
        (b'<c r="D4"><f t="shared" si="0"/><v>0.5</v></c>', 0.5),
        (b'<c r="D4" t="str"><f>""</f><v></v></c>', 1),
        (b'<c r="D4" t="inlineStr"><is><t>3</t></is></c>', 3),
    ],
)
def test_calculated_formulas_and_inline_texts_are_read(rows, dialect, cell, weight):
    assert rows(dialect(with_last_weight(cell))) == [*ROWS[:2], ("12", 1, 5, weight)]


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        (b'<c r="D4" t="e"><v>#N/A</v></c>', "#N/A"),
        (b'<c r="D4" t="e"><f>A1:A9</f><v>#SPILL!</v></c>', "#SPILL!"),
        (b'<c r="D4" t="e"/>', "an error"),
        (b'<c r="D4"><f>1+2</f></c>', "never calculated"),
        (b'<c r="D4"><f t="shared" si="0"/><v/></c>', "never calculated"),
        (b'<c r="D4" t="str"><f>1+2</f></c>', "never calculated"),
    ],
)
def test_a_fault_is_found_however_the_sheet_is_written(rows, dialect, cell, shown):
    with pytest.raises(sm.InputError, match=f"row 4, column 'weight'.*{shown}"):
        rows(dialect(with_last_weight(cell)))


@pytest.mark.parametrize("fault", ["#N/A", "#REF!", "=A1"])
@pytest.mark.parametrize("column", ["name", "group", "curve"])
def test_a_fault_is_no_label(rows, column, fault):
    table = [[column, "a", "b"], ["logistic", 1, 2], [fault, 1, 2]]
    with pytest.raises(sm.InputError, match=f"row 3, column '{column}': holds"):
        rows(workbook(plan=table))


def test_a_fault_is_no_header_and_no_name_of_points(rows, write):
    with pytest.raises(sm.InputError, match="row 1: header 4 is the error #REF!"):
        rows(workbook(plan=[["name", "a", "b", "#REF!"], *TABLE[1:]]))
    points = workbook(plan=[["name", "amount", "value"], ["#N/A", 1, 2]])
    with pytest.raises(sm.InputError, match="row 2, column 'name': holds the error #N/A"):
        sm.fit(write(points, "points.xlsx"))


def test_a_fault_in_an_unused_column_does_no_harm(rows):
    table = [[*row, cell] for row, cell in zip(TABLE, ["ratio", 1, "#DIV/0!", "=1"], strict=True)]
    with pytest.warns(sm.InputWarning, match="not used: 'ratio'"):
        assert rows(workbook(plan=table)) == ROWS


@pytest.mark.parametrize("error", ["#N/A", "#NV", " #¡REF!"])
def test_an_error_saved_as_csv_is_no_label(write, error):
    with pytest.raises(sm.InputError, match="row 3, column 'group': holds the error #"):
        sm.load(write(f"name,a,b,group\n#1,1,2,#SALE!\ny,1,2,{error}\n", "items.csv"), budget=1)


def as_csv(table):
    return "".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in table)


@pytest.mark.parametrize(
    ("header", "ranges"),
    [
        ([TABLE[0], []], "A1:A2 B1:B2 C1:C2 D1:D2"),
        ([["name", "shape", None, "weight"], [None, "a", "b"]], "A1:A2 B1:C1 D1:D2"),
        ([["item", None, None, "weight"], ["name", "a", "b"]], "A1:C1 D1:D2"),
        ([["name", "a", "b", "worth"], [None, None, None, "weight"]], "A1:A2 B1:B2 C1:C2"),
    ],
)
def test_a_header_merged_over_two_rows(rows, header, ranges):
    def merge(book):
        for cells in ranges.split():
            book["plan"].merge_cells(cells)

    table = [*[[*row, *[None] * (4 - len(row))] for row in header], *TABLE[1:]]
    assert rows(workbook(merge, plan=table)) == ROWS
    assert rows(workbook(plan=table)) == rows(as_csv(table).encode()) == ROWS


def test_a_merged_header_swallows_nothing_in_silence(rows):
    with pytest.raises(sm.InputError, match=r"row 2, column 'a': 2 is inside the merged header"):
        rows(workbook(lambda book: book["plan"].merge_cells("D1:D2"), plan=[TABLE[0], [None, 2]]))
    units = [TABLE[0], [None, None, None, "k€"], *TABLE[1:]]
    with pytest.warns(sm.InputWarning, match="row 2, column 'weight': 'k€' in the header"):
        assert rows(workbook(lambda book: book["plan"].merge_cells("A1:A2"), plan=units)) == ROWS


def test_a_header_merged_across_columns(rows):
    merge = lambda book: book["plan"].merge_cells("D1:E1")  # noqa: E731
    shifted = [[*row[:3], None, row[3]] for row in TABLE[1:]]
    assert rows(workbook(merge, plan=[TABLE[0], *shifted])) == ROWS
    with pytest.raises(sm.InputError, match="'weight' appears twice"):
        rows(workbook(merge, plan=[TABLE[0], *[[*row, 9] for row in TABLE[1:]]]))


@pytest.mark.parametrize("save", [lambda t: workbook(plan=t), lambda t: as_csv(t).encode()])
@pytest.mark.parametrize(
    "units",
    [
        [None, None, "EUR", "-", "sales"],
        ["text", "text", "[EUR]", 1, "%"],
        [None, None, None, None, "(k€)"],
    ],
)
def test_a_row_of_units_is_named(rows, save, units):
    header = ["name", "curve", "half", "slope", "weight"]
    with pytest.raises(sm.InputError, match=r"row 3, column .* If row 3 gives units"):
        rows(save([["Plan"], header, units, ["tv", "hill", 5, 2, 1]]))


def test_hidden_rows_and_columns_are_read_with_a_note(rows, dialect):
    def hide(book):
        for number in (3, 4, 9):  # the last is empty
            book["plan"].row_dimensions[number].hidden = True
        book["plan"].column_dimensions["D"].hidden = True

    with pytest.warns(sm.InputWarning) as caught:
        assert rows(dialect(workbook(hide, plan=TABLE))) == ROWS
    assert [str(warning.message).split(": ")[-1] for warning in caught] == [
        "rows 3, 4 are hidden, and read like any other.",
        "column 'weight' is hidden, and read like any other.",
    ]


def test_the_note_on_hidden_rows_reaches_the_result(write):
    hide = lambda book: setattr(book["plan"].row_dimensions[3], "hidden", True)  # noqa: E731
    with pytest.warns(sm.InputWarning):
        problem = sm.load(write(workbook(hide, plan=TABLE), "items.xlsx"), budget=10)
    assert any("row 3 is hidden" in note for note in sm.solve(problem).notes)


def test_a_formula_after_the_rows_belongs_to_no_cell(rows):
    control = b'</sheetData><extLst xmlns:m="m"><m:f>A1</m:f><m:row>1</m:row></extLst>'
    data = workbook(plan=[TABLE[0], ["x", 1, 2, 0]])
    data = repacked(data, SHEET, lambda xml: xml.replace(b"</sheetData>", control))
    assert rows(data) == [("x", 1, 2, 0)]


def test_hidden_sheets_are_named(rows):
    hide = lambda book: setattr(book["old"], "sheet_state", "veryHidden")  # noqa: E731
    with recording() as notes:
        rows(workbook(hide, plan=TABLE, old=TABLE[:2]))
    assert any("read the sheet 'plan', and not 'old' (hidden)" in note for note in notes)
    with pytest.raises(sm.InputError, match="hidden sheet is read only by name, as in sheet='old'"):
        rows(workbook(hide, cover=[["Read me"]], old=TABLE))


def test_escaped_characters_in_names(rows):
    names = ["R&D <new>", "a_x0041_b", "two\rlines", "arrow>"]
    table = [["name", "a", "b"], *[[name, 1, 2] for name in names]]
    assert [row[0] for row in rows(with_shared_texts(table))] == names


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (workbook(plan=TABLE)[:900], "not a readable XLSX"),
        (repacked(workbook(plan=TABLE), "xl/workbook.xml", lambda _: b"<"), "not a readable XLSX"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it as XLSX or CSV"),
        (workbook(plan=[["x"]]), "no header row"),
    ],
    ids=["cut short", "damaged", "XLS", "no table"],
)
def test_unreadable_workbooks(rows, data, message):
    with pytest.raises(sm.InputError, match=message):
        rows(data)


def padded():
    return repacked(workbook(plan=TABLE), SHEET, lambda xml: xml + b" " * 30_000_000)


def understated():
    data = bytearray(padded())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 1000)
    return bytes(data)


def far_cell():
    return workbook(lambda book: book["plan"].cell(1_000_000, 900, 1), plan=TABLE)


def far_row():
    row = b'<row r="999999999"><c><v>1</v></c></row></sheetData>'
    return repacked(workbook(plan=TABLE), SHEET, lambda xml: xml.replace(b"</sheetData>", row))


def repeated_text():
    return with_shared_texts([TABLE[0], *[["x" * 30_000] * 4] * 100])


def overstated_texts():
    change = lambda xml: xml.replace(b'uniqueCount="', b'uniqueCount="99999999999')  # noqa: E731
    return repacked(with_shared_texts(TABLE), "xl/sharedStrings.xml", change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (padded, "unpacks to more than the limit of 10 MB"),
        (understated, "not a readable XLSX"),
        (far_cell, "limit of 20,000,000 cells"),
        (far_row, "limit of 5,000,000 rows"),
        (repeated_text, "unpacks to more than"),
        (overstated_texts, "unpacks to more than"),
    ],
)
def test_a_small_file_cannot_claim_much_memory(rows, monkeypatch, make, message):
    data = make()
    assert len(data) < 100_000
    rows(workbook(plan=TABLE))  # imports are not what is measured
    monkeypatch.setattr(limits, "TABLE_BYTES", 10 * limits.MEGABYTE)
    tracemalloc.start()
    try:
        with pytest.raises(sm.InputError, match=message):
            rows(data)
        assert tracemalloc.get_traced_memory()[1] < 10 * limits.MEGABYTE
    finally:
        tracemalloc.stop()
