"""Print pip constraints that hold each dependency in pyproject.toml at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = [project["dependencies"], *project["optional-dependencies"].values()]
for requirement in sorted({each for group in groups for each in group}):
    if not requirement.startswith(project["name"]):
        bounded = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if not bounded:
            raise SystemExit(f"{requirement} has no lower bound in pyproject.toml")
        print(f"{bounded[1]}=={bounded[2]}")
