"""A curve that adds up the others is no item. All the tables are synthetic."""

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.tables.sums import derived_series

SPEND = np.arange(0, 200_001, 25_000.0)
SHAPES = {
    "tv": (47e4, 2.2, 8e4),
    "radio": (9e4, 1.4, 3e4),
    "web": (2e5, 1, 3e4),
    "mail": (6e4, 0.8, 9e4),
}


def curves(*names):
    columns = {n: w * SPEND**s / (k**s + SPEND**s) for n, (w, s, k) in SHAPES.items()}
    return pd.DataFrame({name: columns[name] for name in names})


def wide(values):
    return pd.concat([pd.Series(SPEND, name="spend"), values], axis=1)


def significant(values, digits):
    return values.map(lambda x: float(f"{x:.{digits}g}"))


def test_a_sum_does_not_take_the_budget(every):
    best = every.best("spend,tv,web,Sum|0,0,0,0|10,1,4,5|20,9,5,14", 20)
    assert (best.problem.items.names, best.value) == (("tv", "web"), 9)
    assert "left out 'Sum'" in every.warned


def test_the_command_leaves_out_a_total(command):
    values = curves("tv", "web").round()
    whole, err = command("solve", wide(values.assign(Total=values.sum(axis=1))), "--budget", "2e5")
    assert whole["value"] == pytest.approx((values.tv + values.web.to_numpy()[::-1]).max())
    assert "left out 'Total'" in err


@pytest.mark.parametrize("header", ["Total", "Total spend", "Zusammen", "全部", "Revenue", "x"])
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_sum_has_any_header_and_place(read, header, position):
    values = curves("tv", "radio", "web")
    values.insert(position, header, values.sum(axis=1))
    assert read.points(wide(values)).names == ("tv", "radio", "web")


@pytest.mark.parametrize(
    "rounded",
    [
        lambda v: v.round(),
        lambda v: v.round(-3),
        lambda v: (v / 1e6).round(2),
        lambda v: (v / 3e4).round(),
        lambda v: significant(v, 3),
        lambda v: v.astype("float32").astype(float),
        lambda v: v.assign(Yhteensä=v["Yhteensä"].round(-3)),
        lambda v: -v.round(),
    ],
)
def test_a_sum_may_be_rounded(read, rounded):
    values = curves("tv", "radio", "web")
    table = wide(rounded(values.assign(Yhteensä=values.sum(axis=1))))
    assert read.points(table).names == ("tv", "radio", "web")


@pytest.mark.parametrize(
    "text",
    [
        "spend,tv,web,x|0,0,0,0|5,,3,3|10,1,4,5|20,9,,9",
        "spend,tv,web,x|0,0,0,|10,1,4,5|20,9,5,14",
        "spend,tv,web,x|0,0,0,0|10,3,-1,2|20,19,-4,15",
        "spend;tv;web;x|0;0;0;0|10;1,5;4,25;5,75|20;9;5,5;14,5",
        "spend,tv,web,x|0,0,0,0|10,1,4,5|20,9,5,14|Total,10,9,19",
        "spend,tv,web,All channels|0,0,0,0|10,10,20,30|20,20,40,60",
        "spend,tv,web,Average,Sum|0,0,0,0,0|10,1,4,2.5,5|20,9,5,7,14",
        "spend,tv,web,Media|0,0,0,0|10,1,4,5|20,9,5,14",
        "spend,x,tv,web|0,100,0,0|10,105,1,4|20,114,9,5|30,118,11,7",
        "channel,0,10,20|Alle,0,5,14|tv,0,1,9|web,0,4,5",
        "channel,0,10,20,Sum|tv,0,1,9,10|web,0,4,5,9|Total,0,5,14,19",
        "name,amount,value|tv,10,1|tv,20,9|web,10,4|web,20,5|Total,10,5|Total,20,14",
        "name,amount,value|All,20,5|All,40,14|tv,10,1|tv,20,9|web,10,4|web,20,5",
    ],
)
def test_sums_in_other_layouts(read, text):
    assert read.points(text).names == ("tv", "web")


def test_a_total_of_one_item_or_of_each_region(read):
    assert read.points("spend,tv,Total|0,0,0|10,4,4|20,5,5").names == ("tv",)
    text = "geo,spend,tv,web,x|n,10,1,4,5|n,20,9,5,14|s,10,2,1,3|s,20,4,7,11"
    assert read.points(text).names == ("tv / n", "tv / s", "web / n", "web / s")


def test_subtotals_and_means_go_too(every):
    v = curves(*SHAPES)
    more = v.assign(Offline=v.tv + v.radio, Online=v.web + v.mail, Alles=v.sum(axis=1))
    assert every.points(wide(more.round())).names == tuple(SHAPES)
    assert every.points(wide(v.assign(Schnitt=v.mean(axis=1)).round())).names == tuple(SHAPES)
    assert every.fit(wide(more.round())).items.names == tuple(SHAPES)


def test_the_sum_of_many_items_is_found():
    values = np.random.default_rng(0).uniform(1, 9, (5, 300)).cumsum(axis=0)
    table = pd.DataFrame(values).add_prefix("c").assign(x=values.sum(axis=1), spend=range(1, 6))
    with pytest.warns(sm.InputWarning, match="left out 'x'"):
        assert len(sm.Items.from_points(table)) == 300


@pytest.mark.parametrize(
    "text",
    [
        "spend,a1,a2,a3|0,0,0,0|10,10,20,30|20,15,30,45",
        "spend,a1,a2,a3|0,0,0,0|10,3,8,11",
        "spend,tv,web,radio|0,0,0,0|10,1,4,5|20,9,5,13",
        "name,amount,value|tv,10,1|tv,20,9|web,10,4|web,20,5|duo,10,5|duo,20,14",
    ],
)
def test_what_may_be_a_sum_by_chance_stays_an_item(every, text):
    assert len(every.points(text)) == 3
    assert "It is read as an item" in every.warned


@pytest.mark.parametrize(
    "text",
    [
        "spend,tv,web,radio|0,0,0,0|10,1,4,5|20,9,5,12",
        "spend,tv,web,radio|10,10,40,50|20,30,50,90|30,60,60,120|40,80,60,150",
        "spend,tv,twin,off|0,0,0,0|10,4,4,0|20,5,5,0",
        "spend,tv,web,Summer|0,0,0,0|10,1,4,3|20,9,5,4",
        "spend,low1,mid1,top1|10,1,2,3|20,2,4,6|30,4,5,6",
        "spend,p,q,r,s,u|10,1,2,3,4,5|20,2,4,6,8,10|30,2.5,5,7.5,10,12.5",
    ],
)
def test_ordinary_items_are_left_alone(read, text):
    assert len(read.points(text)) == text.split("|")[0].count(",")
    assert not read.warned


def test_unrelated_curves_are_not_taken_for_sums():
    rng, t = np.random.default_rng(1), np.arange(7.0)
    for _ in range(300):
        count = rng.integers(3, 12)
        weight, slope, half = (rng.uniform(*r, (count, 1)) for r in ((1, 9), (0.7, 3), (1, 5)))
        values = np.round(weight * t**slope / (half**slope + t**slope), rng.integers(2, 5))
        assert not any(one.sure for one in derived_series(values, [False] * count))


@pytest.mark.parametrize("header", ["Total", "Summe"])
def test_a_total_that_adds_nothing_up_is_refused(every, header):
    with pytest.raises(sm.InputError, match=f"'{header}' looks like a column of totals"):
        every.points(f"spend,tv,web,{header}|0,0,0,0|10,1,4,8|20,9,5,19")
