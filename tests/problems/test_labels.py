import pickle

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.problems.rows import Rows

NAMES = ["tv", "radio", "web"]
COLUMNS = {"a": [1, 2, 1], "b": [5, 10, 3], "weight": [2, 5, 7]}
SHUFFLED = {"web": 7, "tv": 2, "radio": 5}
FORMS = {
    "dict": dict,
    "series": pd.Series,
    "column": lambda cells: pd.Series(cells).to_frame("x"),
    "row": lambda cells: pd.DataFrame([cells]),
    "categories": lambda cells: pd.Series(list(cells.values()), pd.CategoricalIndex(list(cells))),
    "levels": lambda cells: pd.Series({("all", name): cell for name, cell in cells.items()}),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def three(**changes):
    return sm.Items(**{"name": NAMES, **COLUMNS} | changes)


def frame():
    return pd.DataFrame({"name": NAMES, **COLUMNS})


def matrix(items, constraints):
    return Rows.of(items, constraints, None).matrix.toarray().tolist()


def row(items, coefficients):
    return matrix(items, [sm.Constraint(coefficients=coefficients, max=1)])[0]


@each_form
def test_labels_pair_a_column_with_the_names(form):
    items = three(weight=form(SHUFFLED), group=form({"web": "on", "radio": "air", "tv": None}))
    assert items.weight.tolist() == [2, 5, 7]
    assert items.groups == (None, "air", "on")
    assert three(extra={"hours": form(SHUFFLED)}).extra["hours"].tolist() == [2, 5, 7]
    assert sm.solve(sm.Knapsack(items, 10)).value == pytest.approx(9.557789, abs=1e-5)


@each_form
def test_labels_pair_coefficients_and_amounts(form):
    assert row(three(), form(SHUFFLED)) == [2, 5, 7]
    assert np.ravel(three().values(form(SHUFFLED))).tolist() == three().values([2, 5, 7]).tolist()


@each_form
@pytest.mark.parametrize(
    ("cells", "left_over"),
    [
        ({"web": 1, "tv": 2, "print": 3}, "named 'print'.* no value for 'radio'"),
        ({"web": 1, "tv": 2}, "no value for 'radio'"),
        (SHUFFLED | {"print": 1}, "named 'print'"),
        ({"x": 1, "y": 2, " T V": 3}, "named 'x', 'y'"),
        ({"x": 1, "y": 2}, "'x', 'y'.*'tv', 'radio', 'web'"),
    ],
)
def test_labels_left_over_are_named(form, cells, left_over):
    for use in (lambda c: three(weight=c), lambda c: row(three(), c)):
        with pytest.raises(sm.InputError, match=left_over):
            use(form(cells))


@each_form
def test_labels_that_match_nothing_pair_by_position_with_a_warning(form):
    cells = form({"x": 7, "y": 2, "z": 5})
    with pytest.warns(sm.InputWarning, match="by position: 'x' with 'tv'") as caught:
        items = three(weight=cells)
    assert items.weight.tolist() == [7, 2, 5]
    assert items.notes == (str(caught[0].message),)
    with pytest.warns(sm.InputWarning, match="the coefficients .* by position"):
        assert row(three(), cells) == [7, 2, 5]


def test_a_solution_notes_coefficients_paired_by_position():
    limit = sm.Constraint(coefficients=pd.Series({"x": 1, "y": 0, "z": 0}), max=3)
    with pytest.warns(sm.InputWarning, match="by position") as caught:
        problem = sm.Knapsack(three(), 10, constraints=[limit])
    assert sm.solve(problem).notes.count(str(caught[0].message)) == 1


def test_case_and_spaces_may_differ():
    items = three(weight=pd.Series({"Web": 7, "T V": 2, "RADIO": 5}))
    assert (items.weight.tolist(), items.notes) == ([2, 5, 7], ())


def test_a_repeated_label_is_refused():
    twice = pd.Series([1, 2, 3, 4], [*NAMES, "tv"])
    with pytest.raises(sm.InputError, match="More than one has the label 'tv'"):
        three(weight=twice)
    with pytest.raises(sm.InputError, match="'tv' twice"):
        sm.Constraint(terms=twice, max=1)


def test_columns_without_names_pair_with_each_other():
    a = pd.Series(COLUMNS["a"], NAMES)
    items = sm.Items(a=a, b=3, weight=pd.Series(SHUFFLED))
    assert (items.names[0], items.weight.tolist()) == ("item1", [2, 5, 7])
    assert row(items, pd.Series(SHUFFLED)) == [2, 5, 7]
    assert sm.Items(a=a, b=3, weight=SHUFFLED).names == tuple(SHUFFLED)
    with pytest.raises(sm.InputError, match="column 'b' has no labels"):
        sm.Items(a=a, b=COLUMNS["b"], weight=pd.Series(SHUFFLED))


def test_unnamed_items_take_position_or_their_default_names():
    items = sm.Items(**COLUMNS)
    assert row(items, pd.Series(SHUFFLED)) == [7, 2, 5]
    assert row(items, {"item3": 7, "item1": 2, "item2": 5}) == [2, 5, 7]


def test_numbers_are_labels_where_the_names_are_numbers():
    items = three(name=[101, 102, 103], weight=pd.Series({103: 7, 101: 2, 102: 5}))
    assert items.weight.tolist() == [2, 5, 7]
    assert three(name=[2, 0, 1], weight=pd.Series([2, 5, 7])).weight.tolist() == [2, 5, 7]
    with pytest.raises(sm.InputError, match="'104'"):
        row(items, pd.Series({104: 7, 101: 2, 102: 5}))


@pytest.mark.parametrize(
    "table",
    [
        frame().sort_values("b"),
        frame().iloc[[0, 2]],
        pd.concat([frame().iloc[:2], frame().iloc[2:].reset_index(drop=True)]),
        frame().set_axis(pd.date_range("2020-01-01", periods=3)),
        frame().set_axis(["x", "y", "z"]),
        frame().assign(name=[1, 2, 3]).sort_values("b"),
    ],
)
def test_columns_of_one_frame_stay_together(table):
    weights = table["weight"].tolist()
    built = [sm.Items(**dict(table.items())), sm.Items.from_frame(table)]
    if table.index.inferred_type != "string":
        built.append(sm.Items(**dict(table.items()) | {"name": table["name"].tolist()}))
    for items in built:
        assert items.weight.tolist() == row(items, table["weight"]) == weights


def test_row_numbers_pair_two_orders_of_one_frame():
    table = frame().sort_values("b")
    other = table["weight"].sort_values(ascending=False)
    assert row(sm.Items.from_frame(table), other) == table["weight"].tolist()


def test_a_matrix_pairs_its_columns_and_its_limits():
    table = pd.DataFrame([SHUFFLED, {"web": 1, "tv": 0, "radio": 0}], ["hours", "online"])
    rows = sm.Constraint.from_matrix(
        table,
        min={"online": 1, "hours": None},
        max=pd.Series({"online": 4, "hours": 30}),
        names={"online": "web only", "hours": "staff"},
    )
    assert matrix(three(), rows) == [[2, 5, 7], [0, 0, 1]]
    assert [(c.name, c.min, c.max) for c in rows] == [("staff", None, 30), ("web only", 1, 4)]
    with pytest.raises(sm.InputError, match=r"of max .* 'offline'.* 'online'"):
        sm.Constraint.from_matrix(table, max={"offline": 4, "hours": 30})


def test_a_plain_matrix_pairs_limits_with_its_names():
    rows = [SHUFFLED, pd.Series([1, 2, 3], NAMES[::-1])]
    both = sm.Constraint.from_matrix(rows, max={"q": 2, "p": 1}, names=["p", "q"])
    assert matrix(three(), both) == [[2, 5, 7], [3, 2, 1]]
    assert [c.max for c in both] == [1, 2]


def test_pairing_survives_a_model_file_and_a_pickle(tmp_path):
    items = sm.Items.from_frame(frame().set_axis(["x", "y", "z"]))
    limits = [
        sm.Constraint(coefficients=pd.Series(SHUFFLED), max=9),
        sm.Constraint(coefficients=pd.Series({"z": 7, "x": 2, "y": 5}), max=9),
    ]
    problem = sm.Knapsack(items, 10, constraints=limits)
    sm.save(problem, tmp_path / "model.toml")
    for again in (sm.load(tmp_path / "model.toml"), pickle.loads(pickle.dumps(problem))):
        assert matrix(again.items, again.constraints) == [[2, 5, 7]] * 2


@pytest.mark.parametrize(
    "index", [["group"], ["max"], ["b"], ["group", "name"], ["name", "max", "group"]]
)
def test_an_index_is_read_as_columns(index):
    table = frame().assign(group=["air", "air", "on"], max=[4.0, 5.0, 6.0])
    for indexed in (table.set_index(index), table.set_index(index, drop=False)):
        items = sm.Items.from_frame(indexed)
        assert items.to_frame().equals(sm.Items.from_frame(table).to_frame())
        assert items.notes == ()


def test_a_level_of_distinct_texts_gives_the_names():
    table = frame().rename(columns={"name": "channel"}).assign(group=["air", "air", "on"])
    assert sm.Items.from_frame(table.set_index("channel")).names == tuple(NAMES)
    items = sm.Items.from_frame(table.set_index(["channel", "group"]))
    assert (items.names, items.groups) == (tuple(NAMES), ("air", "air", "on"))
    assert sm.Items.from_frame(table.drop(columns="channel").set_index("group")).names[0] == "item1"


def test_an_index_that_is_not_used_is_noted():
    items = sm.Items.from_frame(frame().assign(id=[7, 8, 9]).set_index("id"))
    assert [note.subject for note in items.notes] == ["id"]
    assert len(sm.BinPacking(items, 20).items) == 3
    with pytest.warns(sm.InputWarning, match="index 'weight' is ignored"):
        sm.Items.from_frame(frame().set_axis(pd.Index([1, 1, 1], name="weight")))


def test_headers_in_several_levels_are_read():
    table = frame().set_axis(pd.MultiIndex.from_product([["plan"], frame().columns]), axis=1)
    with pytest.warns(sm.InputWarning, match="several levels"):
        assert sm.Items.from_frame(table).weight.tolist() == [2, 5, 7]


def test_points_are_read_from_an_index_and_paired():
    amounts = np.arange(1.0, 7)
    table = pd.DataFrame({"name": "tv", "amount": amounts, "value": 3 * np.sqrt(amounts)})
    mixed = {"amount": table["amount"][::-1], "value": table["value"].iloc[[1, 0, 2, 3, 5, 4]]}
    for points in (table.set_index(["name", "amount"]), table.set_index("amount"), mixed):
        assert sm.fit(points, "sqrt(t)").items.weight == pytest.approx([3])


@pytest.mark.parametrize(
    "group",
    [
        *(["air", mark, "on"] for mark in (np.nan, np.float32("nan"), pd.NA, pd.NaT, None, "")),
        *(pd.Series(["air", None, "on"], dtype=kind) for kind in ("string", "category", object)),
        np.ma.masked_equal(["air", "-", "on"], "-"),
    ],
)
def test_a_missing_group_is_no_group(group):
    assert three(group=group).groups == ("air", None, "on")
    assert three(name=group).names == ("air", "item2", "on")


def test_missing_cells_of_a_frame_are_empty():
    table = frame().assign(group=["air", pd.NA, np.nan], curve=["logistic", pd.NA, np.nan])
    for items in (sm.Items.from_frame(table), sm.Items(**dict(table.items()))):
        assert items.groups == ("air", None, None)
        assert {curve.name for curve in items.curves} == {"logistic"}
