"""Campaigns are given far more time than they need. A test waits for an event, and then stops them."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest


class Running:
    """`venuecheck fuzz`, in a process group of its own, as a shell would start it."""

    def __init__(self, folder, words, env, stderr):
        self.folder, self.log, self.out = folder, "", ""
        command = [sys.executable, "-m", "venuecheck", "fuzz", "--time=5m", "--json=report.json"]
        self.process = subprocess.Popen(
            [*command, *map(str, words)],
            cwd=folder,
            env=os.environ | env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=stderr,
            bufsize=0,
            start_new_session=True,
        )

    def says(self, pattern):
        while not (found := re.search(pattern, self.log)):
            line = self.process.stderr.readline()
            assert line, f"it ended without saying {pattern}:\n{self.log}"
            self.log += line.decode()
        return found

    def until(self, condition):
        while not condition():
            assert self.process.poll() is None, self.process.communicate()
            time.sleep(0.02)

    def state(self):
        path = self.folder / ".venuecheck" / "fuzz.jsonl"
        return path.read_text() if path.exists() else ""

    def ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def end(self):
        """The exit status. It returns once the local workers, which hold the pipes too, are gone."""
        out, log = self.process.communicate()
        self.out, self.log = out.decode(), self.log + (log or b"").decode()
        assert "Traceback" not in self.log, self.log
        return self.process.returncode

    def report(self):
        return json.loads((self.folder / "report.json").read_text())

    def kill(self):
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)


@pytest.fixture
def fuzz(tmp_path):
    with ExitStack() as cleanup:

        def start(*words, env=None, stderr=subprocess.PIPE):
            running = Running(tmp_path, words, env or {}, stderr)
            cleanup.enter_context(running.process)
            cleanup.callback(running.kill)
            return running

        yield start


@pytest.fixture(scope="session")
def tiny_engine():
    """The source of the sound engine in the manual."""
    page = Path(__file__).parents[2] / "docs" / "python-engines.md"
    return re.search(r"```python\n(.*?)```", page.read_text(), re.S)[1]
