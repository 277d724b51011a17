import datetime
import io
import re
import struct
import tracemalloc
import zipfile

import openpyxl
import pytest
import xlsxwriter

import sigmodel as sm
from sigmodel.files import limits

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
    with pytest.raises(sm.InputError, match=r"several sheets: 'old', 'New'.*--sheet"):
        rows(two)
    assert rows(two, sheet="new") == rows(two, sheet="2") == ROWS
    with pytest.raises(sm.InputError, match="Did you mean 'New'"):
        rows(two, sheet="Neww")
    hide = lambda book: setattr(book["old"], "sheet_state", "hidden")  # noqa: E731
    assert rows(workbook(hide, plan=TABLE, old=TABLE[:2])) == ROWS


def test_a_merged_cell_speaks_for_each_of_its_rows(rows):
    found = rows(workbook(lambda book: book["plan"].merge_cells("D2:D3"), plan=TABLE))
    assert [row[3] for row in found] == [1200.5, 1200.5, 3]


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
        ("1,234", "--decimal"),
    ],
)
def test_a_faulty_cell_never_takes_the_default(rows, cell, shown):
    with pytest.raises(sm.InputError, match=f"sheet 'plan', row 5, column 'weight'.*{shown}"):
        rows(workbook(plan=[*TABLE, ["z", 1, 2, cell]]))


def test_cells_without_addresses(rows):
    bare = repacked(workbook(plan=TABLE), SHEET, lambda xml: re.sub(rb' r="\w+"', b"", xml))
    assert rows(bare) == ROWS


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
