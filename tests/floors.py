"""Prints each requirement of pyproject.toml pinned to its lowest version, for `make test-floors`."""

import tomllib
from pathlib import Path

stated = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = stated["project"]
for requirement in (
    *stated["build-system"]["requires"],
    *project["dependencies"],
    *project["optional-dependencies"]["prove"],
):
    if ">=" not in requirement:
        raise SystemExit(f"pyproject.toml gives no lowest version of {requirement}.")
    print(requirement.replace(">=", "=="))
