"""setup.cfg lists every package, data file and dependency that the code uses."""

import ast
import configparser
import re
import sys
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETUP = configparser.ConfigParser()
SETUP.optionxform = str
SETUP.read(ROOT / "setup.cfg", encoding="utf-8")
SOURCES = sorted((ROOT / "bifsuite").rglob("*.py"))
IMPORTED_AS = {
    "python-flint": "flint",
    "arviz-stats": "arviz_stats",
    "dask": "distributed",
    "python-libsbml": "libsbml",
}


def package_of(path):
    return ".".join(path.parent.relative_to(ROOT).parts)


def test_every_package_is_listed():
    assert set(SETUP["options"]["packages"].split()) == {*map(package_of, SOURCES), "bifsuite.models"}


def test_every_data_file_is_listed():
    patterns = SETUP["options.package_data"]
    for path in (ROOT / "bifsuite").rglob("[!.]*.*"):
        if path.suffix != ".py" and "__pycache__" not in path.parts:
            assert any(fnmatch(path.name, pattern) for pattern in patterns.get(package_of(path), "").split()), path


def test_every_import_is_required_or_in_the_extra_all():
    lines = (SETUP["options"]["install_requires"] + SETUP["options.extras_require"]["all"]).split()
    declared = {IMPORTED_AS.get(name, name) for line in lines for name in re.findall(r"^[\w-]+", line)}
    imported = set()
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - declared == {"bifsuite"}
