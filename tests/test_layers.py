"""Imports run one way through the layers."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "bifsuite"
LAYERS = [
    "model",
    "symbolic",
    "kernels",
    "numerics",
    "systems",
    "continuation",
    "attractors",
    "epidemic",
    "studies",
    "pydstool",
    "output",
    "cli",
]


def rank(module):
    """Modules at the top of the package, such as `errors`, come before every layer."""
    folder = [*module.split("."), ""][1]
    return LAYERS.index(folder) if folder in LAYERS else -1


def imports(node, in_class=False):
    """The modules imported under a node, but for those that only methods or annotations need."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from (f"{'bifsuite.cli' if child.level else child.module}.{alias.name}" for alias in child.names)
        elif isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING":
            continue
        elif not (in_class and isinstance(child, ast.FunctionDef)):
            yield from imports(child, isinstance(child, ast.ClassDef))


def upward(module, source):
    found = imports(ast.parse(source))
    return [name for name in found if name.startswith("bifsuite.") and rank(name) > rank(module)]


def test_no_module_imports_a_later_layer():
    faults = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if path.name != "__main__.py" and (found := upward(module, path.read_text(encoding="utf-8"))):
            faults[module] = found
    assert faults == {}


def test_the_numerical_code_asks_a_models_time_and_not_whether_it_is_a_map():
    folders = ("kernels", "dynamics", "continuation", "epidemic", "studies")
    asking = {
        path.relative_to(PACKAGE).as_posix()
        for folder in folders
        for path in (PACKAGE / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if getattr(node, "attr", getattr(node, "id", None)) in ("discrete", "Flow", "Map")
    }
    assert asking == {"dynamics/runs.py"}  # which chooses the Motion


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("from bifsuite.kernels.driver import newton", True),
        ("from bifsuite.output import report", False),
        ("from bifsuite import output", False),
        ("def work():\n    import bifsuite.output.analysis.report", False),
        ("class Result:\n    def plot(self):\n        import bifsuite.output.analysis.diagram", True),
    ],
)
def test_the_check_itself(source, allowed):
    assert (upward("bifsuite.model.model", source) == []) == allowed
