"""A season's periods are in order, none is missing or twice, and a total is no period."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sigmodel as sm

CASES = Path(__file__).parents[1] / "cases" / "seasons"
NAMES = ["tv", "web"]
TABLE = [[1, 2, 3, 4], [1, 1, 1, 1]]
ITEMS = sm.Items(name=NAMES, a=1, b=2)
pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")


@pytest.fixture
def load(tmp_path):
    def loaded(season, periods=4, more=""):
        if isinstance(season, str):
            (tmp_path / "season.csv").write_text(season.replace("|", "\n"), encoding="utf-8")
        elif season.parent != tmp_path:
            shutil.copy(season, tmp_path)
        name = "season.csv" if isinstance(season, str) else season.name
        items = ",".join(f'{{name="{name}",a=1,b=2}}' for name in NAMES)
        keys = f'problem="schedule"\nbudget=6\nperiods={periods}\nseason="{name}"\nitems=[{items}]'
        (tmp_path / "model.toml").write_text(f"{keys}\n{more}")
        return sm.load(tmp_path / "model.toml")

    return loaded


def builders(load, header, labels):
    """Return the factors, and each way to give them under these labels."""
    count = len(labels)
    frame = pd.DataFrame({header: labels, "web": 1.0, "tv": np.arange(count) + 5.0})
    indexed = frame.set_index(header)
    forms = frame, indexed, indexed.T, dict(indexed.items()), xr.DataArray(indexed)
    ways = [lambda season=season: sm.Schedule(ITEMS, 6, count, season=season) for season in forms]
    ways += [
        lambda: load(frame.to_csv(index=False), count),
        lambda: load(indexed.T.to_csv(), count),
    ]
    return indexed[NAMES].T.to_numpy().tolist(), ways


def dates(freq, start="2025-12-08", **options):
    return pd.date_range(start, periods=6, freq=freq, **options)


def spelt(text):
    return text.split("|")


REGULAR = [
    ("week", spelt("Week 8|Week 9|Week 10|Week 11|Week 12")),
    ("Kalenderwoche", spelt("KW 52|KW 53|KW 01|KW 02|KW 03")),
    ("week_no", [49, 51, 1, 3, 5]),
    ("when", spelt("2026-W52|2026-W53|2027-W01|2027-W02|2027-W03")),
    ("yearweek", spelt("2025W50|2025W51|2025W52|2026W01|2026W02")),
    ("month", [202511, 202512, 202601, 202602, 202603]),
    ("month", spelt("Oct|Nov|Dec|Jan|Feb")),
    ("Monat", spelt("Januar|Februar|März|April|Mai")),
    ("x", spelt("Nov-25|Dec-25|Jan-26|Feb-26|Mar-26")),
    ("x", spelt("11/2025|12/2025|01/2026|02/2026|03/2026")),
    ("x", spelt("Q3 2025|Q4 2025|Q1 2026|Q2 2026|Q3 2026")),
    ("x", spelt("FY25 P11|FY25 P12|FY26 P01|FY26 P02|FY26 P03")),
    ("x", spelt("Dec W3|Dec W4|Jan W1|Jan W2|Jan W3")),
    ("year", spelt("2024/25|2025/26|2026/27|2027/28|2028/29")),
    ("day", spelt("Mon|Tue|Wed|Thu|Fri")),
    ("x", spelt("Dec 15|Dec 22|Dec 29|Jan 5|Jan 12")),
    ("x", spelt("Feb 16 - Feb 22|Feb 23 - Mar 1|Mar 2 - Mar 8|Mar 9 - Mar 15|Mar 16 - Mar 22")),
    ("week_start", list(dates("7D").strftime("%m/%d/%Y"))),
    ("Datum", list(dates("7D").strftime("%d.%m.%y"))),
    ("x", list(dates("7D").strftime("%a %d %b %Y"))),
    ("x", list(dates("7D").strftime("%Y%m%d"))),
    ("x", dates("7D", "2026-03-09", tz="Europe/Berlin")),
    ("x", dates("ME")),
    ("x", dates("B", "2026-01-06")),
    ("x", dates("h")),
    ("x", dates("W").to_period("W")),
    ("x", dates("MS").to_period("M")),
    ("x", dates("QS").to_period("Q")),
    ("year", [2024, 2025, 2026, 2027, 2028]),
    ("quarter", [20253, 20254, 20261, 20262, 20263]),
    ("x", list(dates("h", "2026-01-15 10:00").strftime("%m/%d/%Y %I:%M %p"))),
    ("x", list(dates("7D").strftime("Week %V %Y-%m-%d"))),
    ("date", [46027, 46034, 46041, 46048, 46055]),
]


@pytest.mark.parametrize(("header", "labels"), REGULAR, ids=lambda v: str(v[0]))
def test_periods_are_read_only_in_order_and_each_once(load, header, labels):
    labels = pd.Index(labels)
    factors, ways = builders(load, header, labels)
    for build in ways:
        assert build().season.tolist() == factors
    faults = {
        "rising order|is missing": [[4, 3, 2, 1, 0], [0, 2, 1, 3, 4]],
        "is missing": [[0, 1, 3, 4]],
        "twice": [[0, 1, 1, 2, 3]],
    }
    for message, orders in faults.items():
        for order in orders:
            for build in builders(load, header, labels[order])[1][::3]:
                with pytest.raises(sm.InputError, match=message):
                    build()


@pytest.mark.parametrize(
    ("name", "periods", "message"),
    [
        ("weeks-text-sorted", 12, "row 6, column 'week'.*rising order.*'Week 2' follows 'Week 12'"),
        ("months-alpha", 4, "rising order.*'Feb' follows 'Apr'"),
        ("us-dates-newest-first", 4, "rising order.*'01/19/2026' follows '01/26/2026'"),
        ("missing-week", 4, "row 4, column 'week': week 3 is missing"),
    ],
)
def test_a_fault_in_the_periods_is_named(load, name, periods, message):
    with pytest.raises(sm.InputError, match=message):
        load(CASES / f"season-{name}.csv", periods)


@pytest.mark.parametrize(
    "labels",
    [
        "2026-01-04|2026-02-01|2026-03-01|2026-04-05|2026-05-03",  # months of 4, 4 and 5 weeks
        "2026-01-01|2026-01-05|2026-01-12|2026-01-19|2026-01-26",  # a short first week
        "2025-12-22|2025-12-29|2026-01-01|2026-01-05|2026-01-12",  # a week cut by the new year
        "2025-12-17|2025-12-24|2025-12-31|2026-01-01|2026-01-08",
        "2026-01-01|2026-01-15|2026-02-01|2026-02-15|2026-03-01",
        "spring|summer|autumn|winter",
        "1|2|3|4|tail",
    ],
)
def test_ordinary_calendars_are_read(load, labels):
    factors, ways = builders(load, "period", spelt(labels))
    assert [build().season.tolist() for build in ways] == [factors] * len(ways)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("month,tv,web|Jan,1,1|Jan,2,1|Jan,3,1|Feb,4,1", "twice"),
        ("week,tv,web|3,1,1|4,2,1|1,3,1|2,4,1", "starts again"),
        ("month,tv,web|helmi,1,1|huhti,2,1|maalis,3,1|tammi,4,1", "alphabetical"),
        ("t,tv,web|4,1,1|3,2,1|2,3,1|1,4,1", "if this numbers the periods"),
    ],
)
def test_labels_that_may_be_right_are_warned_of(load, table, message):
    with pytest.warns(sm.InputWarning) as caught:
        assert load(table).season.tolist() == TABLE
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Month", "P11|P12|P1|P2"),
        ("Period", "12|13|1|2"),
        ("Week", "P51|P52|P1|P2"),
        ("Hour", "22:00|23:00|00:00|01:00"),
        ("Time", "23:20|23:40|00:00|00:20"),
        ("Time", "11 AM|12 PM|1 PM|2 PM"),
        ("Time", "0900|0930|1000|1030"),
        ("Period", "22h|23h|0h|1h"),
        ("Week", "T-3|T-2|T-1|T0|T+1"),
        ("Day", "D-21|D-14|D-7"),
        ("Week", "Week −2|Week −1|Week 0|Week 1"),
        ("Week", "Launch-2|Launch-1|Launch+0|Launch+1"),
        ("Week", "Week-1|Week-2|Week-3"),
        ("Week", "2652|2653|2701|2702"),
        ("Month", "2611|2612|2701|2702"),
        ("Month", "Nov FY2027|Dec FY2027|Jan FY2027|Feb FY2027"),
        ("Month", "Nov 2026/27|Dec 2026/27|Jan 2026/27|Feb 2026/27"),
        ("Weeks", "1-2|3-6|7-8|9-12"),
        ("Date", "2026-01-09|2026-01-10|2026-01-12|2026-01-13"),  # closed on Sundays
        ("Date", "2026-01-07|2026-01-08|2026-01-11|2026-01-12"),  # on Fridays and Saturdays
    ],
)
def test_fiscal_years_hours_and_countdowns_are_in_order(load, header, labels):
    factors, ways = builders(load, header, spelt(labels))
    assert [build().season.tolist() for build in ways] == [factors] * len(ways)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Week", "3 weeks out|2 weeks out|1 week out"),
        ("Week", "Week-3|Week-2|Week-1"),
        ("Week", "T-1|T-3|T-2"),
        ("Week", "-2|-1|1|2"),
        ("Week", "4|5|6|1|2"),
        ("Week", "5|12|19|26|2"),
        ("Week", "Week 1a|Week 1b|Week 2a|Week 2b"),
        ("Period", "H1|H2|H1"),
        ("Period", "Early Jan|Late Jan|Early Feb|Late Feb"),
        ("Period", "Q1 M1|Q1 M2|Q1 M3|Q2 M1"),
        ("Quarter", "Q3 26/27|Q4 26/27|Q1 27/28|Q2 27/28"),
        ("Month", "Jan|Feb-Apr|May|Jun"),
        ("Month", "Jan||Feb|"),
        ("Day", "Fri|Sat|Sun|Fri|Sat|Sun"),
        ("Day", "Sun|Mon|Tue|Wed|Thu|Sun"),
        ("Period", "P9|P10|P1|P2"),
        ("Day", "Day 1|Day 7|Day 30|Day 90"),
        ("Time", "15:00|16:00|17:00|09:00"),
        ("Date", "|".join(f"2026-12-{day}" for day in (17, 18, 21, 22, 23, 24, 28, 29))),
    ],
)
def test_labels_in_doubt_are_read_in_the_order_given(load, header, labels):
    factors, ways = builders(load, header, spelt(labels))
    for build in ways[::5]:
        with pytest.warns(sm.InputWarning, match="in the order given"):
            assert build().season.tolist() == factors


@pytest.mark.parametrize(
    "labels",
    [
        "P1|P10|P11|P12|P2",
        "P11|P12|P2|P3",
        "2652|2701|2703|2704",
        "2026-01-05|2026-01-12|2026-01-05|2026-01-12",
    ],
)
def test_faults_in_fiscal_periods_and_repeated_dates_are_refused(load, labels):
    with pytest.raises(sm.InputError, match=r"rising order|is missing"):
        builders(load, "Week", spelt(labels))[1][0]()


def test_dates_in_order_outweigh_another_column(load):
    rows = "2026-01-08,8,1,1|2026-01-09,9,2,1|2026-01-12,12,3,1|2026-01-13,13,4,1"
    with pytest.warns(sm.InputWarning, match="in the order given"):
        assert load(f"date,day,tv,web|{rows}").season.tolist() == TABLE


def test_several_columns_label_the_periods_together(load):
    table = "year,month,week,tv,web|2025,Dec,51,1,1|2025,,52,2,1|2026,Jan,1,3,1|2026,,2,4,1"
    assert load(table).season.tolist() == TABLE
    with pytest.raises(sm.InputError, match=r"column 'date'.*rising order"):
        load("period,date,tv,web|1,2026-01-12,1,1|2,2026-01-05,2,1", 2)


def test_years_of_52_and_53_weeks_follow_each_other():
    days = pd.date_range("2025-12-01", periods=60, freq="7D")
    frame = days.isocalendar()[["year", "week"]].assign(month=days.month, day=days.day, tv=2, web=1)
    assert sm.Schedule(ITEMS, 6, 60, season=frame).season.tolist() == [[2] * 60, [1] * 60]


def test_an_unused_column_of_factors_is_no_label(load):
    with pytest.warns(sm.InputWarning, match="not used") as caught:
        load("radio,days_in_month,tv,web|1.2,31,1,1|0.9,28,2,1|1,31,3,1|1.1,30,4,1")
    assert len(caught) == 1


def test_an_unlabelled_total_is_not_the_tail(load):
    with pytest.warns(sm.InputWarning, match="row 6: left out"):
        problem = load(CASES / "season-unlabelled-total-tail.csv", more="tail=1")
    assert problem.season.tolist() == TABLE


@pytest.mark.parametrize("tail", [0, 1])
@pytest.mark.parametrize("last", [(None, 10, 4), ("Yhteensä", 10, 4), (None, 2.5, 1)])
def test_a_closing_summary_is_known_by_its_numbers(load, last, tail):
    rows = [*zip(["Jan", "Feb", "Mar", "Apr"], *TABLE, strict=True), last]
    frame = pd.DataFrame(rows, columns=["month", *NAMES])
    for build in (
        lambda: sm.Schedule(ITEMS, 6, 4, season=frame, tail=tail),
        lambda: load(frame.to_csv(index=False), more=f"tail={tail}"),
        lambda: load(frame.fillna("All").set_index("month").T.to_csv(), more=f"tail={tail}"),
    ):
        with pytest.warns(sm.InputWarning, match="left out"):
            assert build().season.tolist() == TABLE


@pytest.mark.parametrize("periods", ["1|2|3", "spring|summer|autumn"])
@pytest.mark.parametrize(
    "last",
    [("Average", 1.03, 0.33), ("Mean", 1.0, 0.3), ("Avg.", 1.033, 0.333), ("Total", 3.11, 1.01)],
)
def test_a_rounded_summary_is_left_out(load, periods, last):
    factors = [[1, 1.2, 0.9], [0.2, 0.3, 0.5]]
    frame = pd.DataFrame(
        [*zip(spelt(periods), *factors, strict=True), last], None, ["week", *NAMES]
    )
    for build in (
        lambda: sm.Schedule(ITEMS, 6, 3, season=frame, tail=1),
        lambda: load(frame.to_csv(index=False), 3, "tail=1"),
    ):
        with pytest.warns(sm.InputWarning, match="left out"):
            assert build().season.tolist() == factors


def test_a_row_called_average_that_is_none_is_refused(load):
    with pytest.raises(sm.InputError, match="'Average' looks like a row of totals"):
        load("week,tv,web|1,1,1|2,1.2,1|3,0.9,1|Average,1.13,1", 3, "tail=1")


def test_a_last_row_of_sums_is_a_period_only_if_it_is_labelled_so(load):
    with pytest.raises(sm.InputError, match="row 6 holds the sums"):
        load("tv,web|1,1|2,1|3,1|4,1|10,4", more="tail=1")
    problem = load("week,tv,web|1,1,1|2,2,1|3,3,1|4,4,1|5,10,4", more="tail=1")
    assert problem.season[:, -1].tolist() == [10, 4]
    problem = load("week,tv,web|1,1,1|2,2,1|3,3,1|4,4,1|,7,2", more="tail=1")
    assert problem.season[:, -1].tolist() == [7, 2]


@pytest.mark.parametrize(
    "table",
    [
        CASES / "season-transposed.csv",
        ",1,2,3,4|web,1,1,1,1|tv,1,2,3,4",
        "Seasonal factors||Kanal;Jan;Feb;Mär;Apr|TV;1,0;2,0;3;4|Web;1;1;1;1",
        "tv,1,2,3,4|web,1,1,1,1",
    ],
)
def test_a_table_with_a_row_for_each_item_is_read_by_its_names(load, table):
    assert load(table).season.tolist() == TABLE


def test_a_frame_may_name_its_items_in_a_column():
    frame = pd.read_csv(CASES / "season-transposed.csv")[::-1]
    assert sm.Schedule(ITEMS, 6, 4, season=frame).season.tolist() == TABLE


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,1,2,3,4|tv,1,2,3,4|wbe,1,1,1,1", "no row for 'web'. It has 'wbe'"),
        ("name,1,2,3,4|tv,1,2,,4|web,1,1,1,1", "row 2, column '3'.*empty"),
        ("name,1,2,3|tv,1,2,3|web,1,1,1", "3 columns of factors"),
        ("week,channel,season|1,tv,1|1,web,1|2,tv,2|2,web,1", "row 4.*'tv' has a row already"),
        ("week,tv,web|1,1,1|,2,1|3,3,1|4,4,1", "row 3.*no label"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(load, table, message):
    with pytest.raises(sm.InputError, match=message):
        load(table)


def test_one_of_two_sheets_is_chosen_by_name(load, tmp_path):
    book, frame = tmp_path / "seasons.xlsx", pd.DataFrame(np.transpose(TABLE), columns=NAMES)
    with pd.ExcelWriter(book) as writer:
        (2 * frame).to_excel(writer, sheet_name="high", index=False)
        frame.set_axis(dates("7D")[:4]).T.to_excel(writer, sheet_name="across")
        frame.to_excel(writer, sheet_name="base", index=False)
    with pytest.raises(sm.InputError, match=r'several sheets.*season_sheet = "high"'):
        load(book)
    for sheet in ("base", "across"):
        assert load(book, more=f'season_sheet="{sheet}"').season.tolist() == TABLE
    with pytest.raises(sm.InputError, match="not a workbook, so season_sheet"):
        load("tv,web|1,1", more='season_sheet="base"')


def test_other_numbers_by_period_are_checked_too():
    falling = pd.Series([1.0, 2, 3, 4], dates("7D")[3::-1])
    for build in (
        lambda: sm.Schedule(ITEMS, 6, 4, period_max=falling),
        lambda: sm.Schedule(ITEMS, 6, 4, period_max=xr.DataArray(falling)),
        lambda: sm.Schedule(ITEMS, 6, 4, season=[falling, falling]),
        lambda: sm.Schedule(ITEMS, 6, 4, lags=xr.DataArray([1, 2, 3], {"lag": [2, 1, 0]})),
        lambda: sm.Constraint(terms={"tv": falling}, max=1),
    ):
        with pytest.raises(sm.InputError, match="rising order"):
            build()
