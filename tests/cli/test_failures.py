from pathlib import Path

import pytest

import sigmodel as sm


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.toml", "missing.toml"),
        ("solve .", "folder"),
        ("solve example6.csv", "--budget"),
        ("solve example6.toml --budget -1", "budget must be"),
        ("solve example6.toml --budget nan", "budget must be"),
        ("solve example6.toml --gap -1", "gap must be"),
        ("solve example6.toml --method exakt", "Did you mean 'exact'?"),
        ("solve example6.toml --penalty 1 --target 2", "not both"),
        ("solve example6.toml --penalty 0 --method approx", "--method"),
        ("solve example9.toml --penalty 1", "packing problem"),
        ("solve example9.toml --target 1", "packing problem"),
        ("solve example6.toml --max-served -1", "whole number"),
        ("pack example9.toml --served always", "served cannot be"),
        ("pack marketing.toml", "'current'"),
        ("curve logistc", "Did you mean 'logistic'?"),
        ("curve logistic --set a", "NAME=NUMBER"),
        ("curve logistic --set a=nan", "NAME=NUMBER"),
        ("curve logistic --set a=1 --set a=2", "twice"),
        ("curve logistic --set a=1", "'b'"),
        ("curve logistic --plot f.png", "--set a=... --set b=..."),
        ("frontier example6.toml --budgets 1:2", "START:STOP:COUNT"),
        ("frontier example6.toml --budgets 1:inf:3", "START:STOP:COUNT"),
        ("frontier example6.toml --budgets 3:2:5", "START ≤ STOP"),
        ("frontier example6.toml --budgets 1:2:1", "COUNT must be"),
        ("frontier example6.toml --budgets 1:2:2.5", "COUNT must be"),
        ("frontier example6.toml --budgets 1:2:1e12", "COUNT must be"),
        ("frontier example9.toml --budgets 1:2:2", "packing problem"),
        ("fit example6.csv", "amount"),
        ("study example6.toml --out results", "model file"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    ran = run(line, "--json")
    assert (ran.status, ran.out) == (2, "")
    assert ran.err.startswith("error: ")
    assert ran.err.count("\n") == 1
    assert message in ran.err


@pytest.mark.parametrize("line", ["solve", "solv x", "solve x --bugdet 1"])
def test_bad_usage(run, line):
    ran = run(line)
    assert (ran.status, ran.out) == (2, "")
    assert "Error" in ran.err


def test_a_bad_cell_is_named_by_row_and_column(run):
    Path("bad.csv").write_text("name,a,b,cost\nx,1,5,1\n[red]y,1,5,-2\n")
    ran = run("solve bad.csv --budget 5")
    assert ran.status == 2
    assert all(part in ran.err for part in ("bad.csv", "row 3", "'[red]y'", "'cost'"))


def test_a_fault_in_a_formula_keeps_its_pointer(run):
    formula, pointer = run("curve 1+2t").err.splitlines()[-2:]
    assert formula[pointer.index("^")] in "2t"


def test_a_warning_is_shown_once_and_not_in_the_json(run):
    Path("noted.csv").write_text("name,a,b,notes\nx,1,5,hello\ny,1,4,there\n")
    ran = run("frontier noted.csv --budgets 4:8:3 --json")
    assert len(ran.json["points"]) == 3
    assert ran.err.startswith("warning: ")
    assert ran.err.count("\n") == ran.err.count("notes") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out nowhere/plan.csv", "does not exist"),
        ("--out plan.docx", ".csv"),
        ("--plot plan.jpg", ".png"),
        ("--report plan.txt", ".html"),
        ("--out marketing.csv", "it is the input"),
        ("--out link.csv", "it is the input"),
    ],
)
def test_outputs_are_checked_before_the_solve(run, monkeypatch, flags, message):
    monkeypatch.setattr(sm, "solve", pytest.fail)
    Path("link.csv").hardlink_to("marketing.csv")
    before = Path("marketing.csv").read_bytes()
    ran = run(f"solve marketing.toml {flags}")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert Path("marketing.csv").read_bytes() == before


def test_fit_spares_its_points(run):
    assert "it is the input" in run("fit points.csv --out ./points.csv").err


def test_no_plan_leaves_an_old_plan_alone_and_says_so(run):
    Path("plan.csv").write_text("old")
    ran = run("solve marketing.toml --budget 1e5 --out plan.csv --plot p.png --report r.html")
    assert ran.status == 1
    assert "a shortfall of 400,000" in ran.out
    assert "plan.csv was not written" in ran.err
    assert Path("plan.csv").read_text() == "old"
    assert not Path("p.png").exists()
    assert "a shortfall of 400,000" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "solve marketing.toml --budget 1e5",
        "compare marketing.toml --budget 1e5",
        "frontier marketing.toml --budgets 0:1e5:2",
        "pack example9.toml --budget 0",
    ],
)
def test_no_plan_is_status_1_with_strict_json(run, line):
    ran = run(line, "--json")
    assert ran.status == 1
    assert "infeasible" in str(ran.json)


def test_ctrl_c_before_any_plan(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(sm, "solve", interrupt)
    ran = run("solve example6.toml")
    assert (ran.status, ran.out, ran.err.strip()) == (130, "", "error: interrupted.")
