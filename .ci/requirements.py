"""Prints requirements from pyproject.toml: all ``extras``, or the ``oldest`` core allowed."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [name for names in project["optional-dependencies"].values() for name in names]
lists = {
    "extras": [name for name in extras if not name.startswith("wfair")],
    "oldest": [name.replace(">=", "==") for name in project["dependencies"]],
}
print(*lists[sys.argv[1]], sep="\n")
