"""Long tables of draws, as samplers and spreadsheets write them. All are synthetic."""

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

WEIGHTS = pd.DataFrame(np.random.default_rng(0).lognormal(3, 0.3, (20, 2)), columns=["tv", "web"])
FOUR = [[5, 1], [6, 2], [6, 3], [7, 5]]


def long(weights):
    table = (
        weights.rename_axis("draw").reset_index().melt("draw", var_name="name", value_name="weight")
    )
    return table.assign(curve="t")


def earned(items):
    assert items.names == ("tv", "web")
    return items.values_by_draw([1, 1])


def four(**columns):
    return pd.DataFrame({**columns, "curve": "t", "weight": np.ravel(FOUR, "F")})


NAMES = np.repeat(["tv", "web"], 4)
STAN = four(
    **{".chain": [1, 1, 2, 2] * 2, ".iteration": [1, 2] * 4, ".draw": [1, 2, 3, 4] * 2},
    channel=NAMES,
)
FIRST_ROW = four(name=["tv", "", "", "", "web", "", "", ""], draw=[0, 1, 2, 3] * 2)
SUMMARISED = "name,draw,curve,weight,slope,half|" + "|".join(
    f"{name},{draw},hill,{weight},2,3"
    for name in ("tv", "web")
    for draw, weight in ((1, 2), (2, 4), ("mean", 3), ("sd", 1.4))
)


def test_a_mean_and_an_sd_are_not_draws(every):
    items = every.items(SUMMARISED)
    assert items.values_by_draw([3, 3]).tolist() == [[1, 1], [2, 2]]
    assert "left out 'mean', 'sd'" in every.warned


@pytest.mark.parametrize(
    "summaries",
    [
        {"Mittelwert": WEIGHTS.mean(), "Streuung": WEIGHTS.std()},
        {"中央値": WEIGHTS.median()},
        {"unten": WEIGHTS.quantile(0.05), "oben": WEIGHTS.quantile(0.95)},
        {0.025: WEIGHTS.quantile(0.025), "u 83": WEIGHTS.quantile(0.83)},
        dict(WEIGHTS.describe().iterrows()),
        {"mean": WEIGHTS.mean() + 1},  # of the posterior from which these draws were picked
        {20: WEIGHTS.mean()},
        {-1: WEIGHTS.mean(), -2: WEIGHTS.std(ddof=0), -3: WEIGHTS.median()},
    ],
)
@pytest.mark.parametrize("digits", [2, 15])
def test_a_summary_has_any_label_and_may_be_rounded(read, summaries, digits):
    rows = pd.DataFrame(summaries).T.round(digits + 3 * (max(map(str, summaries))[-1].isdigit()))
    for parts in (WEIGHTS, rows), (rows, WEIGHTS):
        assert earned(read.items(long(pd.concat(parts)))) == pytest.approx(WEIGHTS.to_numpy())
        assert "left out" in read.warned


def test_a_summary_may_lack_a_chain_a_curve_or_an_item(read):
    table = STAN.drop(columns=".draw").rename(columns={".iteration": "draw", ".chain": "chain"})
    row = pd.DataFrame({"channel": ["tv"], "draw": "mean", "weight": 6})
    assert earned(read.items(pd.concat([table, row]))).tolist() == FOUR


def test_a_summary_among_named_draws_needs_its_numbers(read):
    weights = pd.DataFrame({"tv": [2, 4, 9, 5], "web": [1, 1, 4, 2]}, ["wet", "dry", "hot", "mean"])
    assert read.items(long(weights)).draws == ("wet", "dry", "hot")
    weights.loc["mean"] = 7
    assert len(read.items(long(weights)).draws) == 4


def test_frames_of_draws_lose_their_summaries():
    with pytest.warns(sm.InputWarning, match="left out 'count', 'mean'"):
        items = sm.Items.from_draws("t", weight=pd.concat([WEIGHTS, WEIGHTS.describe()]))
    assert earned(items) == pytest.approx(WEIGHTS.to_numpy())


def test_summaries_alone_are_refused(every):
    with pytest.raises(sm.InputError, match="summaries of draws, such as 'std', and no draws"):
        every.items(long(WEIGHTS.describe()))


@pytest.mark.parametrize(
    ("labels", "factors"),
    [
        ([1, 2, 3], [2, 4, 3]),
        ([1, 2, 3, 4], [1, 2, 6, 3]),
        (range(5), [1, 0.81234, 1.18766, 0.9, 1.1]),
        (["low", "base", "high"], [2, 3, 4]),
        (["low", "mean", "high"], [2, 3, 4]),
        (["p10", "p50", "p90"], [2, 3, 4]),
        ([1, 2, 3, "stress"], [2, 3, 4, 0.5]),
        (["p1", "p2", "x1", "x2"], [2, 9, 4, 5]),
        ([1, 2, 3, 4], [3, 3, 3, 3]),
    ],
)
def test_scenarios_stay_draws(read, labels, factors):
    weights = pd.DataFrame(np.outer(factors, [1, 2]), list(labels), ["tv", "web"])
    assert earned(read.items(long(weights))) == pytest.approx(weights.to_numpy())
    assert not read.warned


def test_stans_counters_number_the_draws(every):
    assert earned(every.items(STAN)).tolist() == FOUR
    assert not every.warned


@pytest.mark.parametrize(
    "table",
    [
        STAN.drop(columns=".draw"),
        STAN.rename(columns={"channel": "name"}),
        STAN.rename(columns={"channel": "Kanal"}),
        STAN.rename(columns={".chain": "chain__", ".iteration": "iter__", ".draw": "draw__"}),
        STAN.sort_values(".draw", kind="stable"),
        four(channel=NAMES, Sample=[10, 20, 30, 40] * 2),
    ],
)
def test_other_samplers_counters(read, table):
    assert earned(read.items(table)).tolist() == FOUR


def test_a_name_on_the_first_row_holds_for_the_draws_below(every):
    assert earned(every.items(FIRST_ROW)).tolist() == FOUR


@pytest.mark.parametrize(
    "table",
    [
        FIRST_ROW.assign(curve=["t", "", "", ""] * 2),
        FIRST_ROW.assign(draw=list("pqrs") * 2),
        STAN.assign(channel=FIRST_ROW.name),
        pd.concat([FIRST_ROW, pd.DataFrame({"draw": ["mean"], "weight": 2.75})]),
        pd.concat([FIRST_ROW, pd.DataFrame({"name": ["Total"], "weight": 35})]),
    ],
)
def test_other_tables_with_each_name_once(read, table):
    assert earned(read.items(table)).tolist() == FOUR


def test_an_item_that_lacks_a_draw_is_refused_by_row(read):
    for table in FIRST_ROW, STAN, FIRST_ROW.assign(draw=list("pqrs") * 2):
        with pytest.raises(sm.InputError, match=r"row 6 .* no row for the draw"):
            read.items(table[:-1])


@pytest.mark.parametrize(
    "text",
    [
        "name,draw,a,b|tv,40,1,2|,55,1,3|web,30,1,2|,40,1,4",
        "name,draw,a,b|tv,1,1,2|,2,1,3|web,3,1,2|,4,1,4",
        "name,sample,a,b|p,1,1,2|q,2,1,3|r,1,1,2|s,2,1,4",
        "channel,sample,a,b|web,1,1,2|web,2,1,3|tv,3,1,2|tv,4,1,4",
        "channel,week,a,b|web,1,1,2|web,2,1,3|tv,1,1,2|tv,2,1,4",
        "channel,curve,sample|web,sample*t,1|web,sample*t,2|tv,sample*t,1|tv,sample*t,2",
    ],
)
def test_tables_of_items_stay_so(read, text):
    items = read.items(text)
    assert (len(items), items.draws) == (4, None)


def test_an_unknown_counter_gets_the_flag_that_reads_it(read):
    table = four(channel=NAMES, Ziehung=[1, 2, 3, 4] * 2)
    assert "columns={'draw': 'Ziehung'}" in " ".join(read.items(table).notes)
    items = sm.load(read.source(table), budget=1, columns={"draw": "Ziehung"}).items
    assert earned(items).tolist() == FOUR


@pytest.mark.parametrize(("table", "value"), [(STAN, 18), (FIRST_ROW, 18), (SUMMARISED, 1.5)])
def test_the_command_reads_them(command, table, value):
    best, _ = command("solve", table, "--budget", "3")
    assert best["value"] == pytest.approx(value)


def test_a_number_sign_may_follow_the_header_of_the_draws():
    table = four(**{"Draw #": [1, 2, 3, 4] * 2}, channel=NAMES)
    assert earned(sm.Items.from_frame(table)).tolist() == FOUR
