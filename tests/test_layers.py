"""Imports run one way through the layers."""

import ast
import re
from collections import Counter
from functools import cache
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
    "verification",
    "inference",
    "studies",
    "pydstool",
    "output",
    "cli",
]


@cache
def parsed(source):
    return ast.parse(source)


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
    found = imports(parsed(source))
    return [name for name in found if name.startswith("bifsuite.") and rank(name) > rank(module)]


def test_no_module_imports_a_later_layer():
    faults = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if path.name != "__main__.py" and (found := upward(module, path.read_text(encoding="utf-8"))):
            faults[module] = found
    assert faults == {}


def names_in(*folders):
    """Each identifier under the folders, with its file."""
    for path in (path for folder in folders for path in (PACKAGE / folder).rglob("*.py")):
        for node in ast.walk(parsed(path.read_text(encoding="utf-8"))):
            for key in ("attr", "id", "name", "arg"):
                if isinstance(name := getattr(node, key, None), str):
                    yield name, path.relative_to(PACKAGE).as_posix()


def test_only_the_evolution_knows_whether_time_is_discrete():
    asking = {
        path for name, path in names_in(*LAYERS[1 : LAYERS.index("pydstool")]) if name in ("discrete", "Flow", "Map")
    }
    assert asking == {"systems/evolution.py", "systems/flow.py", "systems/map.py"} | {
        f"systems/{name}.py" for name in ("period_map", "forcing", "schedule", "shots")
    }


def test_curves_and_attractors_know_nothing_of_epidemics():
    epidemic = re.compile(r"infect|disease|endemic|epidemic|\br0\b|strain", re.IGNORECASE)
    paths = [path for folder in ("continuation", "attractors") for path in (PACKAGE / folder).rglob("*.py")]
    words = {word for path in paths for word in re.findall(r"\w+", path.read_text(encoding="utf-8"))}
    assert {word for word in words if epidemic.search(word) and "constrain" not in word.lower()} == set()


def test_only_the_vector_field_reaches_into_its_code():
    assert {path for name, path in names_in(".") if name in ("_code", "code_for")} == {
        "systems/machine_code.py",
        "systems/period_field.py",
        "systems/vector_field.py",
    }


def test_no_class_name_means_two_things():
    trees = (parsed(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_layer_of_models_loads_no_numerical_library():
    trees = (parsed(path.read_text(encoding="utf-8")) for path in (PACKAGE / "model").rglob("*.py"))
    libraries = {name.split(".")[0] for tree in trees for name in imports(tree)}
    assert libraries.isdisjoint({"numpy", "scipy", "numba", "symengine", "sympy"})


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("from bifsuite.errors import ModelError", True),
        ("from bifsuite.kernels.driver import newton", False),
        ("from bifsuite.output import report", False),
        ("from bifsuite import output", False),
        ("def work():\n    import bifsuite.output.analysis.report", False),
        ("class Result:\n    def plot(self):\n        import bifsuite.output.analysis.diagram", True),
    ],
)
def test_the_check_itself(source, allowed):
    assert (upward("bifsuite.model.model", source) == []) == allowed
