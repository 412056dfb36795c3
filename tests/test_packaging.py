"""setup.cfg lists every package, data file and dependency that the code uses."""

import ast
import configparser
import re
import sys
from fnmatch import fnmatch
from pathlib import Path

from packaging.requirements import Requirement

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


def test_an_intel_mac_gets_a_numba_that_has_a_wheel_for_it():
    """The last is 0.62.1. Left to itself pip takes the newest, and fails to build it."""
    wanted = [Requirement(line) for line in SETUP["options"]["install_requires"].splitlines() if line]

    def allows(version, machine):
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        binding = [each for each in wanted if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))]
        return all(version in each.specifier for each in binding)

    assert allows("0.62.1", "x86_64") and not allows("0.63.0", "x86_64") and allows("0.63.0", "arm64")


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
