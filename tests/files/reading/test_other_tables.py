"""Exports that look like response tables, and are or are not. All are synthetic."""

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

METRICS = (
    "Budget,Clicks,Impressions,Conv. value"
    "|300,900,9000,2400|800,1300,12000,3400|1500,1400,13000,3600"
)
BIDS = "Brand,300,60|Brand,800,85|Brand,1500,90|Generic,90,3|Generic,900,25|Generic,3900,70"


def headed(headers, text=METRICS):
    return headers + text[text.index("|") :]


def test_money_is_not_split_over_metrics(every):
    with pytest.raises(sm.InputError, match=r"one campaign's metrics.*'Conv\. value'"):
        every.points(METRICS)
    with pytest.raises(sm.InputError, match="one campaign's metrics"):
        every.fit(METRICS)


def test_the_flag_that_the_refusal_gives_reads_one_metric(command):
    _, err = command("solve", METRICS, "--budget", "800")
    assert "--column 'value=Conv. value'" in err
    best, _ = command("solve", METRICS, "--budget", "800", "--column", "value=Conv. value")
    assert best["value"] == 3400


@pytest.mark.parametrize(
    "text",
    [
        headed("Spend,Klicks,Impressionen,Umsatz"),
        headed("Cost,Est. clics,Impresiones,Conversions"),
        headed("spend,Reach,Leads,Orders"),
        headed("spend,brand_clicks,brand_impr,brand_conv"),
        headed("spend,linkClicks,videoViews,Impr."),
        "spend,baseline,incremental,Total|10,5,1,6|20,5,4,9",
        "spend,revenue,cogs,margin|10,5,1,4|20,14,9,5",
        "spend,x,y|300,900,3.1%|800,1300,2.7%",
        "spend,x,y|300,900,0.33|800,1300,0.62|1500,1400,1.07",
        "spend,x,y|300,2400,8|800,3400,4.25|1500,3600,2.4",
    ],
)
def test_metrics_show_in_their_headers_or_their_numbers(read, text):
    with pytest.raises(sm.InputError, match="one campaign's metrics"):
        read.points(text)


@pytest.mark.parametrize(
    "text",
    [
        headed("Budget,Search,Display,Video"),
        headed("Budget,TV clicks,Web clicks,Radio clicks"),
        headed("Budget,Awareness,Traffic,Leads"),
        headed("Budget,Brand sales,Lead gen,Video views"),
        "spend,x,y,z|1,1,1,1|4,2,2,4.5|9,3,3,6|16,4,4,7",
        "spend,x,y,z|10,10%,20%,5%|20,30%,25%,7%",
    ],
)
def test_items_are_not_taken_for_metrics(read, text):
    assert len(read.points(text)) == 3
    assert not read.warned


@pytest.mark.parametrize(
    "text",
    [
        headed("Budget,Clicks,x,y"),
        headed("Budget,Leads,Calls,Brand"),
        headed("Budget,CPC,CPM,TV"),
        "spend,x,y,z|300,9,9000,24|800,13,12000,34",
    ],
)
def test_a_column_that_may_be_a_metric_is_pointed_out(read, text):
    assert len(read.points(text)) == 3
    assert "one campaign's metrics" in read.warned


def test_a_bid_simulators_cost_is_the_amount(every):
    best = every.best(f"Campaign,Cost,Conversions|{BIDS}", 3000)
    assert [*best.amounts, best.value] == pytest.approx([800, 2200, 85 + 25 + 45 * 1300 / 3000])
    assert best.problem.items.cost.tolist() == [1, 1]


@pytest.mark.parametrize("header", ["Cost", "Cost (USD)", "Amount spent (EUR)"])
def test_the_command_reads_what_was_spent(command, header):
    best, _ = command("solve", f"Campaign,{header},Conversions|{BIDS}", "--budget", "3000")
    assert best["value"] == pytest.approx(129.5)


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("Campaign,Cost,Conv. value", {"value": "Conv. value"}),
        ("Keyword,Cost,Clicks", {"name": "Keyword", "value": "Clicks"}),
        ("Campaign,Kosten,Conversions", {"amount": "Kosten"}),
    ],
)
def test_other_exports_are_refused_with_the_flags_that_read_them(read, headers, columns):
    path = read.source(f"{headers}|{BIDS}")
    with pytest.raises(sm.InputError) as refusal:
        sm.load(path, budget=3000)
    assert f"columns={columns}" in str(refusal.value)
    assert sm.solve(sm.load(path, budget=3000, columns=columns)).value == pytest.approx(129.5)


def test_a_cost_beside_an_amount_or_a_curve_is_still_a_price(read):
    assert read.points("name,amount,value,cost|tv,1,2,3|tv,2,3,3").cost.tolist() == [3]
    for text in "name,cost,x,y|tv,2,1,1|web,3,1,2", "cost,x,y|2,1,1|3,1,2", "cost,value|3,5|4,6":
        with pytest.raises(sm.InputError, match="the column 'a' is missing"):
            read.items(text)
    with pytest.raises(sm.InputError, match="the column 'b' is missing"):
        read.items("name,cost,a|tv,2,1|web,3,1")
    with pytest.raises(sm.InputError, match=r"columns=\{'amount': 'Cost'\}"):
        read.points("Campaign,Budget,Cost,Conversions|x,10,9,1|x,20,17,2")
    with pytest.raises(sm.InputError, match="from_points"):
        sm.Items.from_frame(pd.DataFrame({"Campaign": "x", "Cost": [1, 2], "Leads": [3, 4]}))


@pytest.mark.parametrize(
    ("headers", "last"),
    [
        ("0,10k,20k", 2e4),
        ("$0,$10,$20", 20),
        ("0 €,750K €,1.5M €", 1.5e6),
        ('0,500,"$1,000"', 1000),
        ("0,500,1.000", 1000),
        ("0,1e3,2 000", 2000),
        ("0,0.125,1.125", 1.125),
    ],
)
def test_amounts_head_columns_as_people_type_them(every, headers, last):
    items = every.points(f"channel,{headers}|tv,0,1,9|web,0,4,5")
    assert items.max.tolist() == [last, last]
    assert items.values([last, last]).tolist() == [9, 5]


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        ("0,1.000,2.000", "'1.000' is 1 with a decimal point and 1000 with"),
        ("50%,100%,150%", "'50%' is a share"),
        ("0,10k,lots", "'lots' is none"),
    ],
)
def test_a_header_that_is_no_clear_amount_is_named(every, headers, message):
    with pytest.raises(sm.InputError, match=message):
        every.points(f"channel,{headers}|tv,0,1,9|web,0,4,5")


def test_the_names_beside_amounts_may_have_any_header(every):
    assert every.points("Kanal,10k,20k|tv,1,9|web,4,5").names == ("tv", "web")


def test_a_bad_cell_under_an_amount_is_refused(read):
    with pytest.raises(sm.InputError, match="row 2, column '10k': must be a number"):
        read.points("channel,0,10k,20k|tv,0,some,9|web,0,4,5")


def test_the_decimal_mark_settles_a_header(command):
    table = "channel,0,1.000,2.000|tv,0,1,9|web,0,4,5"
    assert command("solve", table, "--budget", "1000", "--decimal", "comma")[0]["value"] == 4


def drawn(header):
    rows = (
        f"{n},{d},{t},{(d + k) * t / (9 + t)}"
        for k, n in enumerate("xy", 1)
        for d in range(3)
        for t in range(0, 40, 10)
    )
    return f"channel,{header},spend,response|" + "|".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        drawn("draw"),
        drawn(".draw"),
        "channel,draw,spend,response|x,1,10,1|x,1,20,2|x,2,11,3|x,2,21,5",
        "draw,spend,tv,web|1,10,1,4|1,20,9,5|2,10,2,3|2,20,8,6",
        "spend,draw_1,draw_2|10,1,2|20,9,8",
        "channel,spend,draw 1,draw 2|x,10,1,2|x,20,9,8",
    ],
)
def test_draws_of_points_are_refused_as_such(every, text):
    with pytest.raises(sm.InputError, match="holds draws of each curve") as refusal:
        every.points(text)
    assert "group" not in str(refusal.value).replace(str(every.folder), "")


def test_draws_under_another_header_are_named_and_a_fit_pools_them(read):
    with pytest.raises(sm.InputError, match=r"differ in 'Ziehung'.* If it numbers draws"):
        read.points(drawn("Ziehung"))
    assert read.fit(drawn("draw")).items.weight == pytest.approx([2, 3], rel=1e-4)
    assert len(read.points("channel,sample,spend,response|x,1,1,1|x,1,2,2|x,2,3,3|x,2,4,5")) == 1
    assert len(read.points("channel,draw,spend,response|x,1,10,1|x,1,20,2")) == 1


def history(*headers):
    rng = np.random.default_rng(0)
    spends = rng.integers(100, 900, (2, 12))
    columns = [pd.date_range("2024-01-01", periods=12, freq="W"), *spends, 999 + spends.sum(axis=0)]
    return pd.DataFrame(dict(zip(headers, columns, strict=True)))


WEEKS = history("week", "tv", "web", "sales")


def test_a_history_needs_a_marketing_mix_model(every):
    with pytest.raises(sm.InputError, match="takes a marketing-mix model"):
        every.fit(history("date", "tv_spend", "web_spend", "sales"))


@pytest.mark.parametrize(
    "table",
    [
        WEEKS,
        WEEKS.drop(columns="week"),
        WEEKS.assign(revenue=WEEKS.sales * 3, geo="north"),
        WEEKS.assign(spend=WEEKS.tv + WEEKS.web),
        WEEKS.melt(["week", "sales"], var_name="channel", value_name="spend"),
        history("Woche", "Fernsehen", "Suche", "Umsatz"),
        history("Semana", "tv", "web", "Ventas").assign(Semana=range(1, 13)),
    ],
)
def test_a_history_is_known_in_any_layout(read, table):
    for reader in read.fit, read.points:
        with pytest.raises(sm.InputError, match="takes a marketing-mix model"):
            reader(table)


def test_a_history_by_the_command_or_with_dates_for_an_index(command):
    assert "takes a marketing-mix model" in command("fit", WEEKS)[1]
    for index in WEEKS.week, WEEKS.week.astype(str):
        with pytest.raises(sm.InputError, match="takes a marketing-mix model"):
            sm.fit(WEEKS.drop(columns="week").set_index(index.rename(None)))


def test_a_history_of_each_channels_own_results_is_fitted(read):
    long = WEEKS.melt("week", ["tv", "web"], var_name="channel", value_name="spend")
    long["sales"] = 50 * long.spend / (300 + long.spend)
    assert read.fit(long).items.weight == pytest.approx([50, 50], rel=1e-4)
    assert len(read.fit(long[:12].drop(columns="channel")).items) == 1
    with pytest.raises(sm.InputError, match="none of the headers is known"):
        read.fit("Ausgaben,x,y,z|1,1,2,4|2,2,3,6|3,4,4,7|4,5,5,7")


@pytest.mark.parametrize("headers", ["p10,p50,p90", "tv q0.05,tv q0.5,tv q0.95", "Q2.5,Q50,Q97.5"])
def test_quantiles_of_one_curve_are_warned_of(read, headers):
    read.points(f"spend,{headers}|0,0,0,0|10,41,50,62|20,66,80,97")
    assert "look like quantiles of one curve" in read.warned
