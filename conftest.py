"""Fixtures for the project's own tests. Those of the conformance suite come from the installed plugin."""

import gc
import json
import os
import re
import runpy
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.transport.server import ReferenceServer

COMMAND = [sys.executable, "-m", "venuecheck"]
TESTS = Path(__file__).with_name("tests")

# Together these take a second off each command: Hypothesis would scan our source anew in every empty folder,
# and import the plugins of packages that only the tests need.
os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", str(Path(__file__).with_name(".hypothesis").resolve()))
os.environ.setdefault("HYPOTHESIS_NO_PLUGINS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keeps the garbage collector off modules and test items. Each run of Hypothesis would scan them all."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """Each worker of `--dist worksteal` gets a slice of the tests. One that waits long goes early in a slice.

    If it began near the end, the other workers would be idle while it finishes.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    for number, item in enumerate([item for item in items if item.get_closest_marker("waits")]):
        items.remove(item)
        items.insert(number % workers * len(items) // workers + workers, item)


@dataclass
class Result:
    status: int
    out: str
    err: str
    report: dict | None

    @property
    def broken(self):
        return {row["id"] for row in self.report["properties"] if row["status"] in ("failed", "waived")}

    def status_of(self, property_id):
        return next(row["status"] for row in self.report["properties"] if row["id"] == property_id)


def environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class WarmStart:
    """Gives each command a process of its own, forked from one that has done the imports."""

    def __init__(self, folder, scenarios):
        self.environment = environment()
        self.outputs = [folder / "out", folder / "err"]
        self.busy = threading.Lock()
        command = [sys.executable, str(TESTS / "warm_start.py"), str(scenarios)]
        self.parent = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, words, folder):
        """None if it would differ from a fresh start, or another command is running."""
        if environment() != self.environment or not hasattr(os, "fork") or not self.busy.acquire(False):
            return None
        request = [words, str(folder), os.devnull, *map(str, self.outputs)]
        print(json.dumps(request), file=self.parent.stdin, flush=True)
        status = int(self.parent.stdout.readline())
        done = subprocess.CompletedProcess(words, status, *(path.read_text() for path in self.outputs))
        self.busy.release()
        return done


@pytest.fixture(scope="session")
def shared_scenarios(tmp_path_factory):
    """The folder of tests/scenario_cache.py, which this process uses from now on."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "scenarios"
    folder.mkdir(exist_ok=True)
    runpy.run_path(str(TESTS / "scenario_cache.py"))["share_scenarios_in"](folder)
    return folder


@pytest.fixture(scope="session")
def warm_start(tmp_path_factory, shared_scenarios):
    start = WarmStart(tmp_path_factory.mktemp("warm-start"), shared_scenarios)
    with start.parent:
        yield start
        end_host()  # a child that was forked for a Python engine would keep the parent's stdin open


@pytest.fixture
def venuecheck(tmp_path, warm_start):
    """Runs the command line in an empty folder. A command that checks also gives its JSON report.

    With `env` or `stdin` it starts a fresh interpreter, which also has another order of sets.
    """

    def run(*words, env=None, stdin=None):
        path = tmp_path / ".report.json"
        path.unlink(missing_ok=True)
        reports = words[0] in ("run", "replay", "audit", "fuzz", "prove") and "--json" not in words
        reports |= words[0] == "spec" and "--parse-only" not in words
        words = [*map(str, words), *(["--json", str(path)] if reports else [])]
        if words[0] == "run" and not any(word.startswith("--workers") for word in words):
            words.append("--workers=1")  # each further one costs a second of imports
        done = warm_start.run(words, tmp_path) if env is None and stdin is None else None
        done = done or subprocess.run(
            [*COMMAND, *words],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            input=stdin,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr, done.stderr
        report = json.loads(path.read_text()) if path.exists() else None
        return Result(done.returncode, done.stdout, done.stderr, report)

    return run


@pytest.fixture
def serve(tmp_path):
    """`serve(*options)` starts `venuecheck serve` on a free port, and gives its address."""
    with ExitStack() as cleanup:

        def start(*words):
            command = [*COMMAND, "serve", "--port", "0", *map(str, words)]
            process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
            cleanup.enter_context(process)
            cleanup.callback(process.terminate)
            return "tcp://" + re.search(r"127\.0\.0\.1:\d+", process.stdout.readline())[0]

        yield start


@pytest.fixture
def peer_data():
    folder = os.environ.get("VENUECHECK_PEER_DATA")
    if not folder:
        pytest.skip("VENUECHECK_PEER_DATA does not name the folder of other people's test data")
    return Path(folder).resolve()


@pytest.fixture
def venue_here():
    """`venue_here(application, **settings)` gives a session engine in this process, and its address."""
    with ExitStack() as cleanup:

        def start(application=None, **given):
            settings = references.configure(Settings(venue="reference:session", **given))
            make = application or (lambda: references.application(settings))
            server = ReferenceServer(settings, references.dictionary(settings), make)
            port = cleanup.enter_context(closing(server)).accept_on(socket.create_server(("127.0.0.1", 0)))
            server.start()
            return server, f"tcp://127.0.0.1:{port}"

        yield start
