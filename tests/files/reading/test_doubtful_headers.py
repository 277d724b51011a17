"""Headers and cells that can be taken in two ways. All are synthetic."""

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

ROWS = "0,0,0|10,20,15|20,40,30|30,60,45"
DRAWS = pd.DataFrame(np.random.default_rng(0).lognormal(1, 0.3, (40, 2)), columns=["tv", "web"])
CHAIN, ITERATION, DRAW = np.repeat([1, 2], 20), np.tile(np.arange(1, 21), 2), np.arange(1, 41)


def drawn(weight, **columns):
    return sm.Items.from_draws("t", weight=weight, **columns)


@pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
@pytest.mark.parametrize("form", [pd.DataFrame, dict])
@pytest.mark.parametrize(
    "counters",
    [
        {".chain": CHAIN, ".iteration": ITERATION, ".draw": DRAW},
        {"chain__": CHAIN, "iter__": ITERATION, "draw__": DRAW},
        {"lp__": -np.sqrt(DRAW), "divergent__": 0 * DRAW},
        {"chain": CHAIN, "iteration": 1000 + 5 * ITERATION},
        {"draw": DRAW, "lp__": -np.sqrt(DRAW)},
        {"Sample": DRAW**2},
        {"iteration": ITERATION},
        {"Unnamed: 0": DRAW - 1},
        {"index": DRAW - 1.0},
    ],
    ids=" ".join,
)
def test_a_samplers_columns_are_no_items(form, counters):
    items = drawn(form({**counters, **DRAWS}))
    assert items.names == ("tv", "web")
    assert items.values_by_draw([1, 1]) == pytest.approx(DRAWS.to_numpy())
    assert any(repr(list(counters)[-1]) in note for note in items.notes)


def test_a_samplers_counters_pair_the_draws():
    frame = DRAWS.assign(**{".chain": CHAIN, ".iteration": ITERATION})
    items = sm.Items.from_draws("k*t", weight=frame, k=frame[::-1].reset_index(drop=True))
    assert items.values_by_draw([1, 1]) == pytest.approx(DRAWS.to_numpy() ** 2)


def test_an_item_may_be_called_sample():
    assert drawn(DRAWS.rename(columns={"web": "sample"})).names == ("tv", "sample")
    names = ("tv", "web", "sample")
    assert drawn(DRAWS.assign(sample=DRAW), name=names).names == names
    for frame in DRAWS.assign(sample=DRAW)[:3], DRAWS.assign(run=DRAW):
        with pytest.warns(sm.InputWarning, match="If it numbers the draws"):
            assert len(drawn(frame)) == 3


@pytest.mark.parametrize(
    "text",
    [f"Spend,A,B|{ROWS}", "budget,a,b,c|20,4,3,1|10,2,1,1|30,5,9,1"],
)
def test_items_headed_a_and_b_stay_parameters_with_a_warning(read, text):
    assert len(read.items(text)) == text.count("|")
    assert "longer headers" in read.warned


def test_the_warning_on_a_and_b_comes_before_a_refusal(read):
    with pytest.warns(sm.InputWarning, match="longer headers"), pytest.raises(sm.InputError):
        sm.load(read.source("Cost,A,B|0,0,0|10,5,8|25,20,14"), budget=30)


def test_longer_headers_make_a_and_b_items(read):
    assert read.best(f"Spend,Item A,Item B|{ROWS}", 30).value == pytest.approx(60)


@pytest.mark.parametrize(
    "text",
    [
        "name,spend,a,b|x,1,1,2|y,2,2,3",
        "curve,Spend,A,B|logistic,1,1,2|logistic,2,2,3",
        "spend,a,b|1,2,5|2,1,7|3,3,4",
        "cost,a,b|1,1,2|2,2,3",
    ],
)
def test_logistic_items_are_not_taken_for_points(read, text):
    read.items(text)
    assert "longer headers" not in read.warned


@pytest.mark.parametrize(
    ("headers", "named"),
    [
        ("TV,Total Video", "'Total Video' as items.*'total'"),
        ("Low,High", "'Low', 'High' as items"),
        ("High Street,Web", "'High Street' as items.*'high'"),
    ],
)
def test_a_header_that_may_be_no_item_is_named_with_the_way_out(every, headers, named):
    with pytest.raises(sm.InputError, match=f"{named}.*rows of name, amount and value"):
        every.points(f"Spend,{headers}|0,0,0|10,5,8|25,20,14|30,35,16")
    names = tuple(headers.split(","))
    rows = "|".join(f"{name},10,5|{name},20,9" for name in names)
    assert every.points(f"name,amount,value|{rows}").names == names


@pytest.mark.parametrize(
    ("headers", "warns"),
    [
        ("0,15m,45m", True),
        ("0 m,1.5 m,45 m", True),
        ("0,15M,45M", False),
        ("0,500k,45m", False),
        ("$0,$15m,$45m", False),
    ],
)
def test_a_bare_m_is_millions_with_a_warning(every, headers, warns):
    assert every.points(f"Task,{headers}|x,0,5,20|y,0,8,14").max.tolist() == [45e6] * 2
    assert ("minutes" in every.warned) == warns


@pytest.mark.parametrize(("cell", "number"), [("10k", "10000"), ("$1.5M", "1500000")])
def test_a_cell_with_a_multiple_is_refused_with_its_digits(every, cell, number):
    with pytest.raises(sm.InputError, match=f"'Spend'.*if it means {number}, write that"):
        every.points(f"Spend,TV,Radio|0,0,0|{cell},5,8|9M,20,14")
    with pytest.raises(sm.InputError, match=f"'max'.*if it means {number}, write that"):
        every.items(f"name,a,b,max|tv,1,2,{cell}")


@pytest.mark.parametrize(
    ("other", "count", "warning"),
    [
        ("Paid Search\u00a0", 1, None),
        ("Paid\u00a0 Search", 1, "read as one item"),
        ("PaidSearch", 2, "read as two items"),
    ],
)
def test_spaces_in_names_count_as_the_manual_says(every, other, count, warning):
    text = f"name,amount,value|Paid Search,1,1|Paid Search,2,3|{other},3,4|{other},4,6"
    assert len(every.points(text)) == count
    assert warning in every.warned if warning else not every.warned
