import contextlib
import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.tables import delimited

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")

CLEAN = "name,a,b,weight\nNA,0.5,-3,1200.5\n007,2,4,0.25\nCafé,1,5,3000000\n"
ROWS = [("NA", 0.5, -3, 1200.5), ("007", 2, 4, 0.25), ("Café", 1, 5, 3e6)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(path, **options):
    items = sm.load(path, budget=10, **options).items
    return list(zip(items.names, *items.parameters.values(), items.weight, strict=True))


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons, decimal commas": GERMAN,
    "semicolons, decimal points": CLEAN.replace(",", ";"),
    "sep= line": "sep=;\n" + GERMAN,
    "sep= line with a rare delimiter": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "title": "Plan for Q3; draft, by name\n\n" + CLEAN,
    "padded title": "Plan,,,\n,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n007", "\n\n,,,\n007") + " \n,,,\n",
    "empty columns": "".join(f",{r.replace(',', ',,', 1)},,\n" for r in CLEAN.splitlines()),
    "headers in another case": CLEAN.replace("name,a,b,weight", "Name,A,B,WEIGHT"),
    "padding": CLEAN.replace(",", " ,  "),
    "no-break spaces": CLEAN.replace(",", "\xa0,"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "all quoted": "".join('"' + r.replace(",", '","') + '"\n' for r in CLEAN.splitlines()),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"').replace("3000000", '"3,000,000"'),
    "German thousands": GERMAN.replace("1200", "1.200").replace("3000000", "3.000.000"),
    "French thousands": GERMAN.replace("1200", "1\u202f200").replace("3000000", "3 000 000"),
    "currency": CLEAN.replace("1200.5", "$1200.50").replace("3000000", "3000000 €"),
    "percentages": CLEAN.replace("0.25", "25%").replace("NA,0.5", "NA,50 %"),
    "Unicode minus": CLEAN.replace("-", "−"),
    "numbers as text": CLEAN.replace("007,2,4", '="007",\'2,"4"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(write, form):
    assert rows(write(FORMS[form])) == ROWS


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Télévision – été"),
        ("cp1252", "Außenwerbung"),
        ("cp1250", "Łódź reklama"),
        ("cp1254", "Dış mekân ışık"),
        ("cp1251", "Наружная реклама"),
        ("cp1253", "Τηλεόραση και ραδιόφωνο"),
        ("cp1255", "פרסום בטלוויזיה"),
        ("cp1256", "إعلانات التلفزيون"),
        ("cp932", "テレビ広告"),
        ("gbk", "电视广告预算"),
        ("cp949", "텔레비전 광고"),
    ],
)
def test_a_code_page_is_guessed_aloud_or_given(write, page, name):
    path = write(CLEAN.replace("Café", name), encoding=page)
    assert rows(path, encoding=page)[2][0] == name
    with pytest.warns(sm.InputWarning, match="encoding="):
        assert rows(path)[2][0] == name


@pytest.mark.parametrize("name", ["東京", "قناة", "Ünï 👩‍🎨", "null", "1e3", "TRUE"])
def test_names_stay_as_written(write, name):
    assert rows(write(CLEAN.replace("Café", name)))[2][0] == name


@pytest.mark.parametrize(
    "text", ['a,b,weight\n1,2,"1,234"\n', "a;b;weight\n1;2;1,234\n", "a\tb\tweight\n1\t2\t1,234\n"]
)
def test_an_ambiguous_number_names_the_flag_that_settles_it(write, text):
    with pytest.raises(sm.InputError, match=r"row 2, column 'weight': '1,234' .*decimal="):
        rows(write(text))
    assert rows(write(text), decimal="point")[0][3] == 1234
    assert rows(write(text), decimal="comma")[0][3] == 1.234


def test_another_number_settles_the_decimal_mark(write):
    assert rows(write("a;b;weight\n0,5;2;1.234\n"))[0][3] == 1234
    assert rows(write("a;b;weight\n0.5;2;1.234\n"))[0][3] == 1.234
    assert rows(write("a,b,weight\n1,2,1.234\n"))[0][3] == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1;1.234\n", "decimal="),
        ("a;b\n0,5;1.5\n", "needs a decimal comma, but '1.5'"),
        (CLEAN.replace("weight", "wieght"), "unknown column 'wieght'. Did you mean 'weight'"),
        (CLEAN.replace("007", "NA"), r"row 3 \(item 'NA'\), column 'name'"),
        ("Title\n\n" + CLEAN.replace("0.25", "inf"), r"row 5 .*'weight': must be a finite"),
        (CLEAN.replace("0.25", "NaN"), r"row 3 .*'weight': must be a finite number, not NaN"),
        (CLEAN.replace("0.25", "#REF!"), r"row 3, column 'weight': must be a number, not '#REF!'"),
        (CLEAN.replace("2,4", ",4"), r"row 3 .*column 'a': missing"),
        (CLEAN.replace("0.25", "0,25"), "row 3: '25' is in cell 5"),
        (CLEAN.replace("007", '"007'), "row 3: a quotation mark is not closed"),
        (CLEAN + "Total,,,\n", "row 5: 'Total' looks like a row of totals"),
        (CLEAN + ",3.5,6,3001200.75\n", "row 5 holds the sums"),
        ("name,a\nx,1\n", "row 2: the column 'b' is missing"),
        ("name,slope,half\nx,1,2\n", "The columns suit 'hill'"),
        ("curve,slope,half\n,-,EUR\nhill,1,2\n", "row 2 gives units"),
        ("curve,slope,half\n,1,2\nhill,1,2\n", "row 2: .*names no curve"),
        ("curve,a,b\nlogistc,1,2\n", "row 2, column 'curve': .*Did you mean 'logistic'"),
        ("a,b,a\n1,2,3\n", "appears twice"),
        ("1,2\n3,4\n", "no header row"),
        ("name,a,b\n", "no items"),
        (" \n", "is empty"),
        (b"a,b\n\x00\x01\x02" + b"1" * 100, "line 2: a NUL"),
        ("name,a,b\néé,1,2\n".encode() + b"\xe9,1,2\n", "line 3: this is not UTF-8"),
    ],
)
def test_bad_tables_name_the_place_and_the_cause(write, text, message):
    with pytest.raises(sm.InputError, match=f"items.csv.*{message}"):
        rows(write(text))


@pytest.mark.parametrize("word", ["Total", "TOTAL:", "Grand total", "Summe", "合计"])
def test_a_totals_row_is_left_out_aloud(write, word):
    with pytest.warns(sm.InputWarning, match="row 5: left out .* a row of totals"):
        assert rows(write(f"{CLEAN}{word},,,3001200.75\n")) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "All,3.5,6,3001200.75\n", "row 5 holds the sums"),
        (CLEAN.replace("007", "Subtotal"), "row 3: 'Subtotal' is read as an item"),
        (CLEAN.replace(",0.25", ""), "row 3 has 3 of the header's 4 cells"),
        ("a,b,max\n1,2,\n1,5,2,\n", "row 3 has 4 cells, and the header has 3"),
        ("x,1,2,3\n" + CLEAN, "row 1: left out"),
    ],
)
def test_doubtful_rows_are_reported(write, text, message):
    with pytest.warns(sm.InputWarning, match=message):
        rows(write(text))


def test_unrelated_columns_are_reported_once(write):
    notes = ["notes,owner", '"two, or\nthree ""lines""\n",x', "1.2.3,", ",y"]
    text = "".join(f"{a},{b}\n" for a, b in zip(CLEAN.splitlines(), notes, strict=True))
    with pytest.warns(sm.InputWarning, match="2 columns are not used: 'notes', 'owner'") as caught:
        assert rows(write(text)) == ROWS
    assert len(caught) == 1


def test_arguments_are_checked(write, tmp_path):
    path = write(CLEAN)
    for options, message in [
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "utf-9"}, "unknown encoding"),
        ({"sheet": "x"}, "not a workbook"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            rows(path, **options)
    with pytest.raises(sm.InputError, match=r"no such file. Did you mean 'items\.csv'"):
        rows(tmp_path / "itmes.csv")
    with pytest.raises(sm.InputError, match="it is a folder"):
        rows(tmp_path)
    with pytest.raises(sm.InputError, match=r"no budget\. Set one, as in budget="):
        sm.load(path)


def long_table(delimiter, last=None, tail=()):
    random = np.random.default_rng(0)
    body = [[f"{i:04}", *map(repr, random.uniform(1, 9, 2).tolist()), ""] for i in range(600)]
    if delimiter == ";":
        body = [[cell.replace(".", ",") for cell in row] for row in body]
    out = io.StringIO()
    table = [["Title"], *([*row, *tail] for row in (["name", "a", "b", "max"], *body))]
    csv.writer(out, delimiter=delimiter).writerows(table)
    return out.getvalue() + (last or "").replace("|", delimiter)


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = sm.load(path, budget=1).items.to_frame().to_csv()
        except sm.InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    "last",
    [
        *("NA|1|2|3", "\n\nz|1|2|", "z|1|2", "z|1|2|3|4", "z|1|2||", "z|1|2|nan", "z|1|2|NA"),
        *(
            "z|1|2|inf",
            "z|1|2|$5",
            "z|1|2|1.234",
            'z|1|2|"1,234"',
            "z|1|2|TRUE",
            '"z|1|2|3\ny|1|2|',
        ),
        *("z|1|2|1e999", "'=z|1|2| ", "0001|1|2|", "Total|||"),
    ],
)
def test_the_fast_reader_agrees_with_the_plain_one(write, monkeypatch, delimiter, last):
    path = write(long_table(delimiter, last))
    fast = outcome(path)
    monkeypatch.setattr(delimited, "plain_columns", lambda *_: None)
    assert fast == outcome(path)


@pytest.mark.parametrize(("delimiter", "tail"), [(",", ()), (";", ()), ("\t", ("", ""))])
def test_long_files_take_the_fast_reader_and_keep_every_bit(write, monkeypatch, delimiter, tail):
    monkeypatch.delattr(delimited, "_any_columns")
    found = rows(write(long_table(delimiter, tail=tail)))
    assert found[7][0] == "0007"
    assert [list(r[1:3]) for r in found] == np.random.default_rng(0).uniform(
        1, 9, (600, 2)
    ).tolist()


PIECES = [
    *",;\t\"\n\r'=-.%\x00é",
    "name",
    "a",
    "b",
    "max",
    "curve",
    "1",
    "234",
    "Total",
    "sep=",
    "hill",
]


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([b"", b"name,a,b\n", b"a;b\n1;2\n", b"\xff\xfe", b"PK\x03\x04"]),
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode()),
)
def test_any_bytes_give_items_or_an_input_error(write, head, body):
    with contextlib.suppress(sm.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.InputWarning)
        assert rows(write(head + body))
