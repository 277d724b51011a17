"""Threads draw the same pages, and never see or lose a Matplotlib setting because of it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

import sigmodel as sm

USERS = {"font.size": 23.0, "svg.fonttype": "path", "axes.facecolor": "red", "svg.hashsalt": None}


@pytest.fixture(scope="module")
def plan():
    return sm.explain(sm.solve(sm.Knapsack(sm.Items(a=[1, 2], b=[2, 9], weight=[2, 5]), 3)))


def test_reports_in_two_threads_equal_one_made_alone(plan, tmp_path):
    paths = [tmp_path / f"{name}.html" for name in ("alone", "first", "second")]
    sm.report(plan, paths[0])
    with mpl.rc_context(USERS):
        filters = list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda path: sm.report(plan, path), paths[1:]))
        assert {key: mpl.rcParams[key] for key in USERS} == USERS
        assert warnings.filters == filters
    assert len({path.read_bytes() for path in paths}) == 1


def test_another_thread_keeps_its_settings_while_a_plot_is_drawn(plan, tmp_path, monkeypatch):
    seen, savefig = {}, Figure.savefig

    def user():
        seen.update({key: mpl.rcParams[key] for key in USERS}, filters=list(warnings.filters))
        mpl.rcParams["lines.linewidth"] = 7.0

    def interrupted(figure, *arguments, **options):
        thread = threading.Thread(target=user)
        thread.start()
        thread.join()
        savefig(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", interrupted)
    with mpl.rc_context(USERS):
        sm.plots.save(plan, tmp_path / "plan.svg")
        assert seen == USERS | {"filters": warnings.filters}
        assert mpl.rcParams["lines.linewidth"] == 7
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert "<text" in picture
    assert "#ff0000" not in picture
