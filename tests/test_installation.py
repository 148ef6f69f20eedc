"""The package as users get it, outside the checkout. Its dependencies are those of this environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ("corpus/cases/*", "runner/*.toml", "runner/reports/*.j2", "models/ipl/*.lark")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_checks_the_reference(tmp_path, source):
    if source == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    copy, site, home = tmp_path / "copy", tmp_path / "site", tmp_path / "home"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    home.mkdir()
    pip = (sys.executable, "-m", "pip")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, copy)
        package = next(tmp_path.glob("*.whl"))
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test"):
            run("git", *words.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*pip, "install", "--no-deps", "--no-compile", "--no-build-isolation", "--target", site, package)
    there = {"cwd": home, "env": os.environ | {"PYTHONPATH": str(site)}}
    (home / "venuecheck.toml").write_text("[limits]\nlongest_wait_seconds = 1\n")

    assert str(site) in run(sys.executable, "-c", "import venuecheck.fix as f; print(f.__file__)", **there)
    assert "PASSED" in run(site / "bin/venuecheck", "run", "--suite=session", "--examples=5", **there)
    assert "passed" in run(
        sys.executable,
        "-m",
        "pytest",
        "--pyargs",
        "venuecheck.properties",
        "--venue-examples=5",
        "--venue-suite=session",
        **there,
    )
    data = [path.relative_to(ROOT) for kind in DATA for path in ROOT.glob(kind)]
    assert [
        path for path in data if not (site / "venuecheck" / str(path).removeprefix("runner/")).exists()
    ] == []
