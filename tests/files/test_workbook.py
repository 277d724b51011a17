import openpyxl
import pandas as pd
import pytest

import sigmodel as sm

NAMES = ["=1+1", "a channel with a rather long name"]


@pytest.fixture(scope="module")
def best():
    items = sm.Items("t", name=NAMES, weight=[3, 1], current=[4e5, 6e5])
    cap = sm.Constraint(terms={NAMES[0]: 1}, min=1, max=8e5, name="=cap")
    return sm.solve(sm.Knapsack(items, 1e6, constraints=[cap]))


def saved(result, tmp_path):
    sm.save(result, tmp_path / "plan.xlsx")
    return openpyxl.load_workbook(tmp_path / "plan.xlsx")


def rows_of(sheet):
    return {row[0]: [cell for cell in row[1:] if cell is not None] for row in sheet.values}


def test_the_first_sheet_is_the_frame_with_formats_and_widths(best, tmp_path):
    sheet = saved(best, tmp_path).active
    read = pd.read_excel(tmp_path / "plan.xlsx", engine="openpyxl")
    pd.testing.assert_frame_equal(read, best.to_frame(), check_dtype=False)
    assert (sheet["A2"].number_format, sheet["B2"].number_format) == ("@", "#,##0")
    assert sheet.column_dimensions["A"].width > len(NAMES[1])


def test_the_summary_has_totals_gain_and_constraints(best, tmp_path):
    book = saved(best, tmp_path)
    rows = rows_of(book["Summary"])
    assert rows["this plan"] == pytest.approx([1e6, 2.6e6, 2.6])
    assert rows["today"] == pytest.approx([1e6, 1.8e6, 1.8])
    assert rows["over today"][1:] == pytest.approx([8e5, 8 / 18])
    assert rows["=cap"] == pytest.approx([8e5, 1, 8e5, 2])
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


@pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
def test_the_summary_is_not_taken_for_a_table(best, tmp_path):
    saved(best, tmp_path)
    with pytest.raises(sm.InputError, match="sheet 'Sheet1'"):
        sm.load(tmp_path / "plan.xlsx", budget=1)


def test_a_packing_has_totals_by_bin(tmp_path):
    packing = sm.solve(sm.BinPacking(sm.Items(a=1, b=[5, 6]), budget=8))
    rows = rows_of(saved(packing, tmp_path)["Summary"])
    assert [rows[key][0] for key in ("bin 1", "bin 2", "all together")] == pytest.approx([8, 8, 16])


def test_items_have_one_sheet_and_show_small_parameters(tmp_path):
    book = saved(sm.Items(a=[2, 1e-6], b=3), tmp_path)
    (small,) = (cell for row in book.active for cell in row if cell.value == 1e-6)
    assert (book.sheetnames, small.number_format) == (["Sheet1"], "General")
