import csv
import math
from pathlib import Path

import pytest

import sigmodel as sm

SOLVE_KEYS = {"status", "method", "value", "bound", "gap", "spent", "seconds", "items"}
CHECK_KEYS = {"name", "form", "left", "right", "holds"}


def test_version(run):
    assert run("--version").out == f"sigmodel {sm.__version__}\n"


def test_solve_prints_the_plan(run):
    ran = run("solve example6.toml")
    assert (ran.status, ran.err) == (0, "")
    assert ran.out.startswith("optimal: value 31.92065\n")
    assert "4.1169" in next(line for line in ran.out.splitlines() if line.startswith("task3"))


def test_solve_as_json_with_files_prints_one_document(run):
    ran = run("solve example6.csv --budget 15 --json --out plan.csv")
    assert ran.json.keys() >= SOLVE_KEYS
    assert ran.json["value"] == pytest.approx(31.92065)
    with Path("plan.csv").open(newline="") as file:
        written = [float(row["amount"]) for row in csv.DictReader(file)]
    assert written == [item["amount"] for item in ran.json["items"]]


def test_flags_override_the_file(run):
    answer = run("solve example6.toml --budget 5 --method approx --json").json
    assert answer["method"] == "approx"
    assert answer["spent"] <= 5 + 1e-8


def test_max_served(run):
    answer = run("solve example6.toml --max-served 1 --json").json
    assert [item["name"] for item in answer["items"] if item["amount"]] == ["task9"]


def test_solve_shows_the_gain_over_the_current_plan(run):
    assert "(+28.7%)" in run("solve marketing.toml").out


def test_solve_packs_a_packing_file(run):
    assert run("solve example9.toml --method next-fit --json").json["count"] == 3


def test_penalty_needs_no_budget(run):
    Path("one.csv").write_text("name,a,b\nx,1,5\n")
    amount = run("solve one.csv --penalty 0.09 --json").json["items"][0]["amount"]
    assert amount == pytest.approx(5 + math.log(9))  # f = 0.9, so f' = 0.9 * 0.1
    assert run("solve one.csv --penalty 0.09 --budget 7 --json").json["spent"] == pytest.approx(7)


@pytest.mark.parametrize("flag", ["--ratio", "--roas"])
def test_ratio_needs_no_budget(run, flag):
    Path("one.csv").write_text("name,curve\nx,sqrt(t)\n")
    assert run(f"solve one.csv {flag} 0.25 --json").json["spent"] == pytest.approx(16, rel=1e-5)
    assert run(f"solve one.csv {flag} 0.25 --budget 9 --json").json["value"] == pytest.approx(3)


def test_explain_lists_the_items_that_get_nothing(run):
    document = run("solve example6.toml --explain --json").json
    idle = [item["name"] for item in document["items"] if item["amount"] == 0]
    assert [entry["name"] for entry in document["unserved"]] == idle != []


def test_target_needs_no_budget(run):
    ran = run("solve example6.csv --target 31.92065 --json")
    assert ran.status == 0
    assert ran.json["spent"] == pytest.approx(15, rel=1e-5)


def test_a_target_out_of_reach_gives_the_most(run):
    ran = run("solve example6.toml --target 100 --json")
    assert (ran.status, ran.json["status"]) == (1, "infeasible")
    assert ran.json["value"] == pytest.approx(64, rel=1e-5)  # the sum of the weights


def test_compare(run):
    answer = run("compare example6.toml --json").json
    ratios = {method["method"]: method["ratio"] for method in answer["methods"]}
    assert list(ratios) == ["exact", "alpha-milp", "approx", "approx-bare", "published", "local"]
    assert ratios["approx-bare"] == pytest.approx(26.809511 / 31.92065)
    assert all(method.keys() >= SOLVE_KEYS for method in answer["methods"])
    assert all(check.keys() >= CHECK_KEYS for check in answer["checks"])
    assert {check["form"] for check in answer["checks"]} == {"published", "repaired"}


def test_a_published_plan_that_overspends(run):
    assert run("solve overspend.csv --budget 3 --method published").status == 1
    assert run("compare overspend.csv --budget 3").status == 0


def test_compare_a_table_as_packing(run):
    ran = run("compare shared-bin.csv --budget 5 --problem binpacking --served nonzero")
    assert "fewest bins 1" in ran.out
    assert all(text in ran.out for text in ("next-fit", "first-fit-decreasing", "Lemma 7"))


def test_pack(run):
    answer = run("pack example9.toml --method next-fit --json").json
    assert answer.keys() >= {"status", "method", "count", "lower_bound", "bins", "checks"}
    assert [len(members) for members in answer["bins"]] == [4, 3, 3]
    assert answer["bins"][1][0]["name"] == "task5"


@pytest.mark.parametrize(("rule", "count"), [("nonzero", 1), ("inflection", 2)])
def test_pack_rules(run, rule, count):
    assert run(f"pack shared-bin.csv --budget 5 --served {rule} --json").json["count"] == count


def test_curve(run):
    assert "b/a" in run("curve logistic").out
    answer = run("curve x^n/(k^n+x^n) --variable x --set n=2 --set k=4 --json").json
    assert answer["critical_rate"] == pytest.approx(1 / 8)


def test_frontier(run):
    ran = run("frontier example6.csv --budgets 5:15:3 --json")
    points = ran.json["points"]
    assert [point["budget"] for point in points] == [5, 10, 15]
    assert points[-1]["value"] == pytest.approx(31.92065)
    assert ran.json["switches"]


def test_fit_writes_what_solve_reads(run):
    assert run("fit points.csv --curve hill --out items.csv").status == 0
    assert sm.load("items.csv", budget=1).items.max[0] < math.inf
    assert run("solve items.csv --budget 1e7 --json").json["status"] == "optimal"
    run("fit points.csv --curve hill --set slope=2 --extrapolate --out items.csv")
    items = sm.load("items.csv", budget=1).items
    assert (set(items.parameters["slope"]), set(items.max)) == ({2}, {math.inf})


def test_study_may_put_its_plot_in_its_own_new_folder(run):
    Path("s.toml").write_text('families = ["half"]\nsizes = [4]\nseeds = 2\nmethods = ["approx"]')
    ran = run("study s.toml --out results --plot results/ratios.svg --json")
    assert (ran.status, ran.json["complete"]) == (0, True)
    assert {"results.csv", "ratios.svg"} <= {path.name for path in Path("results").iterdir()}


def test_plot_and_report(run):
    ran = run("pack shared-bin.csv --budget 5 --plot bins.png --report bins.html")
    assert ran.out.endswith("Wrote bins.png\nWrote bins.html\n")
    assert Path("bins.png").read_bytes().startswith(b"\x89PNG")
    assert "shared-bin.csv" in Path("bins.html").read_text(encoding="utf-8")


def test_table_flags(run):
    text = "name;curve;k;weight\ncafé;x/(k+x);1;1,234\n"
    Path("items.csv").write_bytes(text.encode("cp850"))
    flags = "--decimal comma --encoding cp850 --variable x"
    (item,) = run(f"solve items.csv --budget 1 --json {flags}").json["items"]
    assert (item["name"], item["value"]) == ("café", pytest.approx(0.617))


def test_sheet(run):
    import xlsxwriter

    with xlsxwriter.Workbook("book.xlsx") as book:
        for name in ("old", "new"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["name", "a", "b"])
            sheet.write_row(1, 0, [name, 1, 5])
    assert "--sheet" in run("solve book.xlsx --budget 9").err
    assert run("solve book.xlsx --budget 9 --sheet new --json").json["items"][0]["name"] == "new"


def test_a_long_plan_says_where_the_rest_is(run):
    Path("many.csv").write_text("a,b\n" + "".join(f"1,{3 + i / 50}\n" for i in range(130)))
    out = run("solve many.csv --budget 40 --method approx").out
    assert "30 more rows" in out
    assert "--out" in out


@pytest.mark.parametrize("rest", ["m.lp", "M.MPS", "m.mps --alpha 1"])
def test_export_prints_one_document(run, rest):
    ran = run(f"export example6.toml {rest} --json")
    assert (ran.status, ran.err) == (0, "")
    assert ran.json["value"] == pytest.approx(30.945656 if "alpha" in rest else 31.92065)
    assert Path(ran.json["path"]).stat().st_size > 0
