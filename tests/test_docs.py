"""The manual's examples print what they claim, its links lead somewhere, and notebooks run."""

import ast
import json
import math
import re
import shlex
import shutil
from decimal import Decimal, InvalidOperation
from pathlib import Path

import pytest

import sigmodel as sm
from sigmodel.cli.app import main
from sigmodel.files.examples import descriptions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TOKEN = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?|[^\W\d]\w*|[-+*/^]")


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder: someone who has only the wheel has no ``models/``."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    return tmp_path


def agrees(claim, output):
    """Say whether the output has the claim's words, and its numbers to the digits it gives."""
    claimed, printed = TOKEN.findall(claim), TOKEN.findall(output)
    return len(claimed) == len(printed) and all(map(_same, claimed, printed))


def _same(claimed, printed):
    try:
        number, actual = Decimal(claimed), Decimal(printed)
    except InvalidOperation:
        return claimed == printed
    if "." not in claimed.rstrip("."):  # a whole number is not a rounding
        return math.isclose(number, actual, rel_tol=1e-6, abs_tol=1e-6)
    # Half a unit of the last digit, and a little for a value that lies on the boundary.
    return abs(number - actual) <= Decimal("0.51").scaleb(number.as_tuple().exponent)


def run_example(code, names, capsys):
    """Run a block, and return how many claims it makes. Fail if one of them is wrong.

    A claim is the comment that follows a ``print``, up to a semicolon or a comma and a word. After
    any other expression, it is a comment that starts with a digit or a bracket.
    """
    lines, count = [*code.splitlines(), ""], 0
    for statement in ast.parse(code).body:
        source = ast.unparse(statement)
        after = lines[statement.end_lineno - 1].encode()[statement.end_col_offset :].decode()
        comment = after.strip() or lines[statement.end_lineno]
        claim = re.split(r";|, [a-z]", comment[2:])[0] if comment.startswith("# ") else ""
        if isinstance(statement, ast.Expr) and not source.startswith("print("):
            source = f"print({source})" if re.match(r"[\d(\[]", claim) else source
        capsys.readouterr()
        exec(source, names)
        if claim and source.startswith("print("):
            output = capsys.readouterr().out
            assert agrees(claim, output), f"{source} prints {output.strip()}, not {claim}"
            count += 1
    return count


@pytest.mark.parametrize("claim", ["2.12 ok", "2.1292 no", "2 ok", "2.1294 ok", "2.1292"])
def test_a_wrong_claim_is_noticed(claim, capsys):
    assert run_example("print(2.12916, 'ok')  # 2.1292 ok; so it is", {}, capsys) == 1
    with pytest.raises(AssertionError, match="prints"):
        run_example(f"print(2.12916, 'ok')  # {claim}", {}, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_they_claim(page, folder, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for language, code in BLOCK.findall(text(page)):
        if language == "python":
            claims = run_example(code, names, capsys)
            if page.name == "errata.md":
                assert claims == code.count("print(") > 0
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("sigmodel "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


def test_the_readmes_table_is_what_the_command_prints(folder, capsys):
    table = next(code for language, code in BLOCK.findall(text(PAGES[0])) if language == "text")
    assert main(["compare", str(sm.example("example6"))]) == 0
    printed = capsys.readouterr().out.splitlines()
    for claim, output in zip(table.splitlines(), printed, strict=False):
        # Up to the ratio: the gap and the time depend on the machine.
        assert agrees(" ".join(claim.split()[:4]), " ".join(output.split()[:4]))
    assert agrees(table.splitlines()[0], printed[0])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in headings]


def test_every_public_name_is_in_the_reference():
    reference = text(ROOT / "docs" / "api.md")
    assert [name for name in sm.__all__ if not re.search(rf"`{name}\b", reference)] == []


def unlisted(names, page):
    """Return the names that are in none of a page's code spans."""
    spans = re.findall(r"`([^`\n]+)`", BLOCK.sub("", text(ROOT / "docs" / page)))
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(spans))))


def test_every_ready_model_and_plot_is_listed():
    assert unlisted(descriptions(), "getting-started.md") == []
    assert unlisted(set(sm.plots.__all__) - {"save"}, "plots.md") == []


def test_every_command_and_flag_is_in_the_reference(capsys):
    main(["--help"])
    commands = re.findall(r"^  (\w+)  ", capsys.readouterr().out, re.MULTILINE)
    for command in commands:
        main([command, "--help"])
    flags = re.findall(r"--\w[\w-]*", capsys.readouterr().out)
    assert {"solve", "--budget"} <= {*commands, *flags}
    assert unlisted([*commands, *flags], "command.md") == []


def keys(document):
    if isinstance(document, list):
        return set().union(*map(keys, document))
    return {*document, *keys([*document.values()])} if isinstance(document, dict) else set()


@pytest.mark.parametrize("name", ["marketing-plan", "uncertain", "campaign", "shifts", "example9"])
def test_a_results_attributes_and_keys_are_in_the_references(name, folder):
    result = sm.solve(sm.load(sm.example(name)), gap=0.1)
    sm.save(result, "result.json")
    assert unlisted((name for name in dir(result) if name[0] != "_"), "api.md") == []
    assert unlisted(keys(json.loads(text(folder / "result.json"))), "command.md") == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_executes_and_is_stored_with_its_outputs(path, folder):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert not any(re.search(r"from sigmodel|sigmodel\.|\._", cell.source) for cell in code)
    shutil.copytree(ROOT / "models", folder / "models")
    (folder / "notebooks").mkdir()
    resources = {"metadata": {"path": str(folder / "notebooks")}}
    nbclient.NotebookClient(notebook, timeout=300, resources=resources).execute()
