"""Print the oldest version that setup.cfg allows of each requirement of the package and its tests, as constraints."""

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
for line in (setup["options"]["install_requires"] + setup["options.extras_require"]["test"]).splitlines():
    if floor := re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", line):
        print(f"{floor[1]}=={floor[2]}")
