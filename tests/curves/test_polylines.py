import numpy as np
import pytest

from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError
from sigmodel.curves.tabulated import Tabulated

COUNT = 300


@pytest.fixture(scope="module")
def case():
    random = np.random.default_rng(0)
    tables = []
    for size in random.integers(1, 9, COUNT):
        amounts = np.sort(random.choice(20, size, replace=False)) - 5.0
        tables.append((amounts, random.integers(0, 6, size).astype(float)))
    low, high = np.sort(random.integers(-14, 34, (2, COUNT)) / 2, axis=0)
    return Tabulated.of(tables).tables, tables, low, high, (np.arange(COUNT, dtype=float),)


def test_values_slopes_and_ranges_match_interpolation(case):
    kernel, tables, low, high, numbers = case
    t = np.array([low, high])
    values, slopes = kernel.value(t, numbers), kernel.slope(t, numbers)
    least, most = kernel.enclose(low, high, numbers, 0, False)[0]
    for i, table in enumerate(tables):
        assert values[:, i] == pytest.approx(np.interp(t[:, i], *table))
        ahead = np.interp(t[:, i] + 0.25, *table)
        assert slopes[:, i] == pytest.approx(4 * (ahead - values[:, i]))
        grid = np.interp(np.arange(low[i], high[i] + 0.1, 0.5), *table)
        assert (least[i], most[i]) == pytest.approx((grid.min(), grid.max()))


def test_segments_cover_the_range_and_bend_as_they_say(case):
    kernel, tables, low, high, numbers = case
    parts = kernel.segments(low, high, numbers)
    for i, table in enumerate(tables):
        own = parts.take(parts.item == i)
        assert [low[i], *own.right] == [*own.left, high[i]]
        for left, right, concave in zip(own.left, own.right, own.concave, strict=True):
            bends = np.diff(np.interp(np.arange(left, right + 0.1, 0.5), *table), 2)
            assert ((bends if concave else -bends) <= 1e-12).all()


@pytest.mark.parametrize("rate", [-9, -0.4, 0, 0.3, 1, 9])
def test_the_maximiser_is_exact_on_concave_segments(case, rate):
    kernel, tables, low, high, numbers = case
    parts = kernel.segments(low, high, numbers)
    parts = parts.take(parts.concave)
    rates = np.full(len(parts), float(rate))
    best = kernel.maximiser(rates, parts.left, parts.right, (parts.item.astype(float),))
    for i, left, right, t in zip(parts.item, parts.left, parts.right, best, strict=True):
        grid = np.arange(left, right + 0.1, 0.5)
        assert t in grid
        top = (np.interp(grid, *tables[i]) - rate * grid).max()
        assert np.interp(t, *tables[i]) - rate * t == pytest.approx(top)


def inflection(values, high=None):
    amounts = np.arange(len(values)) / 10
    kernel = Tabulated.of([(amounts, np.array(values, float))]).tables
    curves = CurveArray([(kernel, 1)], np.zeros(1, np.intp), (np.zeros(1),))
    return curves.inflection(np.zeros(1), np.array([high or amounts[-1]]))[0]


def test_the_test_for_an_s_shape():
    assert inflection([0, 1, 4, 5, 5]) == 0.1
    assert inflection([0.3 * k / 7 for k in range(100)]) == 0  # rounding makes no kinks
    assert inflection([0, 1, 4, 3], high=0.2) == 0.2
    with pytest.raises(CurveError, match=r"decreases from t = 0\.2"):
        inflection([0, 1, 4, 3])
    with pytest.raises(CurveError, match="wrong way"):
        inflection([0, 3, 4, 8])


def test_equal_tables_share_a_number():
    t = np.array([0.0, 1.0, 2.0])
    tables = [(t, t), (t, t[::-1]), (2 * t, t), (t, t)]
    assert Tabulated.of(tables).tables.first_copies().tolist() == [0, 1, 2, 0]
