"""The examples of docs/api.md, run as a user would run them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_passes(example, serve, tmp_path):
    if "tcp://" in example:
        example = example.replace("tcp://127.0.0.1:9878", serve())
        shutil.copy(ROOT / "examples" / "matching" / "simulator.toml", tmp_path / "venuecheck.toml")
    (tmp_path / "test_example.py").write_text(example)
    tests = len(re.findall(r"^(def test_|Test\w+ =)", example, re.MULTILINE))

    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0 and f"{tests} passed" in done.stdout, done.stdout
