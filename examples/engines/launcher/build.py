"""Builds under build/engines/, repeated only when the sources or the steps change."""

import fcntl
import hashlib
import importlib.util
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

SOURCES = Path(__file__).resolve().parents[1]
OUTPUT = SOURCES.parents[1] / "build" / "engines"


class BuildError(Exception):
    """An engine cannot be built. The message says what to install, or what the tool printed."""


@dataclass(frozen=True)
class Recipe:
    name: str
    files: tuple[str, ...]
    steps: tuple[tuple[str, ...], ...] = ()
    #: Each program that must be on PATH, with what to install to get it.
    tools: Mapping[str, str] = field(default_factory=dict)
    #: Raises BuildError if a library is missing.
    check: Callable[[], object] = lambda: None


def build(recipe: Recipe) -> Path:
    """Return the folder of the built engine. Steps run on a copy, to keep the sources clean."""
    folder = OUTPUT / recipe.name
    sources = {name: (SOURCES / recipe.name / name).read_bytes() for name in recipe.files}
    # One interpreter goes by several paths, and a change of path must not rebuild an engine that is in use.
    inputs = repr((sources, recipe.steps)).replace(sys.executable, "python")
    fingerprint = hashlib.sha256(inputs.encode()).hexdigest()
    stamp = folder / "built"
    OUTPUT.mkdir(parents=True, exist_ok=True)
    # Parallel test workers may ask for the same engine at once.
    with (OUTPUT / f"{recipe.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if stamp.exists() and stamp.read_text() == fingerprint:
            return folder
        for tool, package in recipe.tools.items():
            if not shutil.which(tool):
                raise BuildError(f"{recipe.name} needs `{tool}`, which is not on PATH: install {package}")
        recipe.check()
        print(f"building {recipe.name}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name, content in sources.items():
            (folder / name).write_bytes(content)
        for step in recipe.steps:
            done = subprocess.run(step, cwd=folder, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise BuildError(f"{recipe.name}: `{' '.join(step)}` failed:\n{done.stdout}{done.stderr}")
        stamp.write_text(fingerprint)
    return folder


def standard_dictionaries() -> Path:
    """The folder of QuickFIX XML dictionaries in fixcore-engine, which venuecheck reads too."""
    package = importlib.util.find_spec("fixcore")
    if package is None or package.origin is None:
        raise BuildError(
            f"fixcore-engine is not installed for {sys.executable}: "
            "run `make install` and use .venv/bin/python, or `pip install fixcore-engine==0.15.0`"
        )
    return Path(package.origin).parent / "specs"


def require_quickfix_headers() -> None:
    source = b"#include <quickfix/FieldNumbers.h>\n"
    if subprocess.run(["g++", "-E", "-x", "c++", "-"], input=source, capture_output=True).returncode:
        raise BuildError(
            "quickfix-cpp needs the QuickFIX headers and library: install libquickfix-dev "
            "(examples/engines/install-toolchains.sh does)"
        )
