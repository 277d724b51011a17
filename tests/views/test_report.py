import html
import json
import os
import re
import shutil
import subprocess
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import sigmodel as sm
from sigmodel.curves.derivation import derivation
from sigmodel.views.plots._panels import panels
from sigmodel.views.results import assurance

NAMES = [
    '<img src="/leak" onerror="document.title=1">',
    "</table><script>document.title=1</script>",
    "{{ 7*7 }} &amp; $x^$ \uffff",
    "unbroken" * 30,
]
TITLE = "</title><b>plan"
PHONE, DESKTOP = 360, 1100

# A frame has exactly the width asked for, where a headless window has a least width.
PROBE = """<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
<iframe src="report.html" width="%d" height="800" frameborder="0"></iframe>
<iframe src="report.html" width="%d" height="800" frameborder="0"></iframe>
<pre id="found"></pre>
<script>
onload = () => found.textContent = JSON.stringify([0, 1].map(i => {
  const page = frames[i].document, all = s => [...page.querySelectorAll(s)];
  return {
    title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    headings: all("h1, h2").map(h => h.textContent),
    answerBottom: page.querySelector("h1").getBoundingClientRect().bottom,
    cells: all("td").map(cell => cell.textContent),
    cut: all("td").filter(cell => cell.scrollWidth > cell.clientWidth).length,
    scrolled: all(".scroll").filter(box => box.scrollWidth > box.clientWidth).length,
    broken: all("td.number").filter(cell => {
      const text = page.createRange();
      text.selectNodeContents(cell);
      return text.getClientRects().length > 1;
    }).length,
    active: all("script, iframe, object, b, [onerror]").length,
    addresses: all("[src], [href], [srcset]").map(e => (e.src || e.href || e.srcset).slice(0, 5)),
    scales: all("img").map(image => image.naturalWidth && image.width / image.naturalWidth),
  };
}));
</script>"""


def problem(**columns):
    items = sm.Items(
        name=NAMES, a=[1, 2, 1, 2], b=[5, 10, 3, 4], weight=[2e9, 5e9, 7e9, 4e9], **columns
    )
    return sm.Knapsack(items, 14)


def page_text(result, tmp_path):
    sm.report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """What Chromium makes of a report at each width, and what it asked the server for."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    site = tmp_path_factory.mktemp("site")
    sm.report(sm.solve(problem(current=3)), site / "report.html", title=TITLE)
    (site / "probe.html").write_text(PROBE % (PHONE, DESKTOP), encoding="utf-8")
    asked = set()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.add(self.path)

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
    flags += [f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/probe.html"
        try:
            line = [chromium, *flags, "--dump-dom", address]
            ran = subprocess.run(line, capture_output=True, check=True, timeout=180)
        finally:
            server.shutdown()
    found = re.search('<pre id="found">(.*?)</pre>', ran.stdout.decode(), re.DOTALL)[1]
    return dict(zip((PHONE, DESKTOP), json.loads(html.unescape(found)), strict=True)) | {
        "asked": asked,
        "source": (site / "report.html").read_text(encoding="utf-8"),
    }


def test_the_answer_comes_first(seen):
    answer, *sections = seen[PHONE]["headings"]
    best, today = sm.solve(problem()).value, problem().items.values([3] * 4).sum()
    gain = f"{best - today:,.0f} ({best / today - 1:.1%})"
    assert answer == f"This plan earns {gain} more than today's, on 16.7% more spend"
    assert sections == [
        "The plan",
        "How sure it is",
        "Why this plan",
        "Plots",
        "The solver's record",
    ]
    assert seen[PHONE]["answerBottom"] < 250


def test_nothing_is_loaded_from_outside(seen):
    assert seen["asked"] == {"/probe.html", "/report.html"}
    assert set(seen[PHONE]["addresses"]) == {"data:"}
    assert not re.search(r"url\(|@import|://", seen["source"])


def test_hostile_names_stay_text(seen):
    assert set(NAMES) <= set(seen[PHONE]["cells"])
    assert (seen[PHONE]["title"], seen[PHONE]["active"]) == (TITLE, 0)


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_the_page_fits_and_its_plots_are_legible(seen, width):
    assert (seen[width]["overflow"], seen[width]["cut"], seen[width]["scrolled"]) == (0, 0, 0)
    assert seen[width]["broken"] == 0
    assert len(seen[width]["scales"]) == 2
    assert all(0.8 < scale < 1.25 for scale in seen[width]["scales"])


def test_a_comparison_shows_a_published_claim_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("sigmodel.views.report.panels", lambda result: [])
    items = sm.Items(a=[4, 2], b=[12, 8], weight=[12, 13])
    text = page_text(sm.compare(sm.Knapsack(items, 3)), tmp_path)
    assert re.search(r"as published fails plan's spend ≤ budget 3\.6\d+ > 3 ", text)
    assert "item1 3 6.0000 " in text


def test_each_constraint_is_listed_with_its_use(tmp_path, monkeypatch):
    monkeypatch.setattr("sigmodel.views.report.panels", lambda result: [])
    link = sm.Constraint(coefficients=[1, 2], min=1, max=6, name="<link>")
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=[3, 9]), 20, constraints=[link]))
    assert re.search(r"<link>'? 6 1 6 0.04518 budget 6 20 0", page_text(best, tmp_path))


@pytest.mark.parametrize(
    ("result", "claim"),
    [
        (lambda: sm.solve(problem()), "Proved optimal: no plan within the limits earns more"),
        (lambda: sm.solve(problem(), "approx-bare"), "Not proved optimal: .* more than this one"),
        (lambda: sm.solve(problem(), "local"), "says nothing of other plans"),
        (lambda: sm.solve(problem(min=5)), "proved that no plan keeps"),
        (lambda: replace(sm.solve(problem(min=5)), stop=sm.Stop.TIME_LIMIT), "may exist.*time"),
        (lambda: sm.solve_penalty(problem(), 1e9), "no plan has a net value above"),
        (lambda: sm.solve_target(problem(), 3e9), "no budget under"),
        (lambda: sm.solve_target(problem(), 3e19), "no budget reaches"),
        (lambda: sm.solve(sm.BinPacking(problem().items, 3), "next-fit"), "at least 4 bins"),
        (lambda: sm.frontier(problem(min=1), [1, 9]), "at 1 of the 2 budgets"),
    ],
)
def test_the_page_claims_only_what_is_proved(result, claim):
    assert re.search(claim, assurance(result()))


@pytest.fixture
def text_of(tmp_path, monkeypatch):
    monkeypatch.setattr("sigmodel.views.report.panels", lambda result: [])
    return partial(page_text, tmp_path=tmp_path)


def lines(budget=10, **columns):
    """Two straight lines, on which the best plan can be read off."""
    items = sm.Items("t", name=["tv", "web"], weight=[3, 1], max=10, **columns)
    return sm.Knapsack(items, budget)


def test_the_opening_has_the_gain_and_the_changes_and_no_solver_terms(text_of):
    text, record = text_of(sm.solve(lines(current=[4, 6]))).split("The solver's record")
    assert text.startswith("proved best This plan earns 12 (66.7%) more than today's It spends")
    assert "Spend more on tv (+6). Spend less on web (-6, stopped)." in text
    assert "tv 4 10 +6 web 6 0 -6 total 10 10 0" in text
    assert not re.search(r"\b(bound|gap|stop|method)\b", text)
    assert "bound 30" in record


@pytest.mark.parametrize(
    ("problem", "opening"),
    [
        (lines(current=[10, 0]), "the same as today's .* No item's spend changes"),
        (lines(5, current=[10, 0]), r"15 \(50.0%\) less than today's, on 50.0% less spend"),
        (lines(current=[0, 0]), r"30 more than today's It .* tv \(\+10, new\)"),
        (lines(min=6), "No plan .* These cannot all hold: budget the items' minimums"),
    ],
)
def test_the_opening_is_true_of_any_change(text_of, problem, opening):
    assert re.search(opening, text_of(sm.solve(problem)))


def test_amounts_in_different_units_have_no_total(text_of):
    text = text_of(sm.solve(lines(25, cost=[2, 1])))
    assert "name amount spend value tv 10 20 30 web 5 5 5 total 25 35 " in text


def test_an_item_that_gets_nothing_is_explained(text_of):
    # Five units move from a return of 3 to one of 1, and a weight of 3 would tie.
    assert "enters at weight web 5 10 1 3 " in text_of(sm.solve(lines(min_active=[0, 5])))


@pytest.mark.parametrize(("formula", "has_psi"), [("t^2/(1 + t^2)", True), ("t*exp(-t)", False)])
def test_only_an_s_curve_has_a_critical_slope(formula, has_psi):
    captions = " ".join(panel.caption for panel in panels(derivation(sm.Curve(formula), {})))
    assert ("ψ" in captions) is has_psi


def test_bad_arguments(tmp_path):
    with pytest.raises(sm.InputError, match="not Knapsack"):
        sm.report(problem(), tmp_path / "report.html")
    with pytest.raises(sm.InputError, match=r"\.html"):
        sm.report(sm.solve(problem()), tmp_path / "report.txt")
    assert not list(tmp_path.iterdir())
