"""Workers behind gateways. Each host is a process with folders of its own."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import venuecheck.adapters.references
from venuecheck.adapters.settings import Session

# A plugin that writes down, on each host, what its worker was given and what it hears from the others.
SPY = """
from venuecheck.fuzzing.fuzzer import Fuzzer

start, receive = Fuzzer.__init__, Fuzzer.receive

def note(*words):
    with open("spied", "a") as file:
        print(*words, file=file)

def __init__(self, suite, assignment, tell):
    note(assignment.seed, *(session.sender_comp_id for session in suite.venue.sessions))
    start(self, suite, assignment, tell)

Fuzzer.__init__ = __init__
Fuzzer.receive = lambda self, update: note(type(update).__name__) or receive(self, update)
"""
# There is no such machine as `lab`, and nothing here would try to reach one.
SSH = """#!/bin/sh
[ "$2" = lab ] && cd "$LAB" && exec sh -c "$3"
exit 255
"""


class Host:
    def __init__(self, home, files):
        self.folder = home / "pyexecnetcache"  # where xdist puts a worker
        self.folder.mkdir()
        for name, text in files.items():
            (self.folder / name).write_text(text)
        self.process = subprocess.Popen(
            [sys.executable, "-u", "-m", "execnet.script.socketserver", "127.0.0.1:0"],
            cwd=home,
            env=os.environ | {"TMPDIR": str(home)},
            stdout=subprocess.PIPE,
            text=True,
        )
        self.option = "--tx=socket=127.0.0.1:" + re.search(r"(\d+)\)$", self.process.stdout.readline())[1]

    def spied(self):
        path = self.folder / "spied"
        return path.read_text() if path.exists() else ""


@pytest.fixture
def host(tmp_path_factory):
    with ExitStack() as cleanup:

        def start(files):
            made = Host(tmp_path_factory.mktemp("host"), files)
            cleanup.enter_context(made.process)
            cleanup.callback(made.process.kill)
            return made

        yield start


@pytest.fixture
def with_ssh(tmp_path_factory):
    """An environment in which `ssh` is a stand-in."""
    lab = tmp_path_factory.mktemp("lab")
    (lab / "ssh").write_text(SSH)
    (lab / "ssh").chmod(0o755)
    return {"PATH": f"{lab}{os.pathsep}{os.environ['PATH']}", "LAB": str(lab)}


def test_hosts_have_their_own_seeds_and_sessions_and_exchange_discoveries(fuzz, host, venue_here, tmp_path):
    sessions = (Session(sender_comp_id="ONE"), Session(sender_comp_id="TWO"))
    _, address = venue_here(sessions=sessions, fault="empty-value-taken-for-absent")
    (tmp_path / "spy.py").write_text(SPY)
    (tmp_path / "venuecheck.toml").write_text(
        'plugins = ["spy"]\nsessions = [{sender_comp_id = "ONE"}, {sender_comp_id = "TWO"}]'
    )
    hosts = [host({"spy.py": SPY}) for _ in sessions]

    running = fuzz("--suite=messages", "--venue", address, *(one.option for one in hosts))
    running.until(lambda: all("Kept" in one.spied() and "Found" in one.spied() for one in hosts))
    running.ctrl_c()

    assert running.end() == 1
    seeds, names = zip(*(one.spied().split()[:2] for one in hosts), strict=True)
    assert (len(set(seeds)), names) == (2, ("ONE", "TWO"))
    assert {finding["property"] for finding in running.report()["findings"]} == {"messages.empty-value"}
    assert any((tmp_path / "venuecheck-corpus").iterdir()) and "lost" not in running.out
    assert not any(path for one in hosts for path in one.folder.rglob("venuecheck-corpus"))


def test_a_lost_worker_loses_no_finding_and_a_frozen_one_is_given_up(fuzz, host, tmp_path, tiny_engine):
    (tmp_path / "tiny.py").write_text(tiny_engine)
    faulty = host({"tiny.py": tiny_engine.replace("maker.price, size", "order.price, size")})
    sound = host({"tiny.py": tiny_engine})

    running = fuzz("--suite=matching", "--venue=python:tiny:Engine", faulty.option, sound.option)
    rule, case = running.says(r"new finding, (\S+) in .*: (\S+)").groups()
    faulty.process.kill()
    running.says(r"The worker gw0 \(socket=.*\) was lost")
    running.until(lambda before=running.state(): running.state() != before)  # noqa: B008
    sound.process.send_signal(signal.SIGSTOP)
    running.ctrl_c()
    running.says("a second Ctrl-C")
    running.ctrl_c()

    assert running.end() == 1
    assert f"FAILED  {rule}" in running.out and (tmp_path / case).exists()
    assert ["gw0" in notice for notice in running.report()["notices"] if "lost" in notice] == [True]


def test_a_worker_over_ssh_is_sent_the_specification_and_stops_on_ctrl_c(fuzz, with_ssh, tmp_path):
    shutil.copy(Path(venuecheck.adapters.references.__file__).with_name("sample.ipl"), tmp_path / "mine.ipl")

    running = fuzz("--suite=spec", "--spec=mine.ipl", f"--tx=ssh=lab//python={sys.executable}", env=with_ssh)
    running.until(lambda: '"suite": "spec"' in running.state())
    running.ctrl_c()

    assert running.end() == 2
    report = running.report()
    assert (report["errors"], report["interrupted"], "lost" in running.log) == ([], True, False)
    assert report["fuzz"]["suites"]["spec"]["scenarios"] > 0


@pytest.mark.parametrize(
    ("others", "gateway", "cause"),
    [
        ([], "ssh=nowhere", "no connection"),
        (["--workers=1"], f"ssh=lab//python={sys.executable} -S", "No module named"),
    ],
    ids=["no host", "no venuecheck"],
)
def test_the_gateway_that_cannot_start_is_named(fuzz, with_ssh, others, gateway, cause):
    running = fuzz("--suite=messages", *others, "--tx", gateway, env=with_ssh)

    assert running.end() == 2
    assert re.search(f"--tx {re.escape(gateway)}: no worker could be started there .*{cause}", running.log)


def test_a_gateway_that_never_answers_is_given_up(venuecheck, tmp_path):
    (tmp_path / "hurry.py").write_text("import venuecheck.fuzzing.distribution as d\nd.START_SECONDS = 1")
    (tmp_path / "venuecheck.toml").write_text('plugins = ["hurry"]')

    with socket.create_server(("127.0.0.1", 0)) as silent:
        gateway = f"socket=127.0.0.1:{silent.getsockname()[1]}"
        result = venuecheck("fuzz", "--suite=messages", "--tx", gateway)

    assert result.status == 2
    assert f"--tx {gateway}: no worker could be started there (it does not answer)" in result.err
