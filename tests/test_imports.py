import ast
import graphlib
from pathlib import Path

import sigmodel

ROOT = Path(sigmodel.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(path):
    """Yield every import of a file, those in functions and under TYPE_CHECKING included."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def test_no_modules_import_each_other_in_a_cycle():
    graph = {name: MODULES.keys() & imported_by(path) for name, path in MODULES.items()}
    assert "sigmodel.problems.frames" in graph["sigmodel.problems.items"]
    graphlib.TopologicalSorter(graph).prepare()  # its error lists the cycle
