"""What runs on one machine share, and what a killed one leaves."""

import getpass
import os
import socket
import subprocess
import sys
import tempfile
import threading

import pytest

from venuecheck.adapters.processes import sharing
from venuecheck.adapters.settings import Session
from venuecheck.fix.errors import CheckError


@pytest.fixture
def usual(tmp_path, monkeypatch):
    """Where the locks go, with a home folder beside it."""
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"venuecheck-{getpass.getuser()}"


def lease():
    return sharing.lease("tcp://127.0.0.1:1", [Session()], 1)


@pytest.mark.parametrize("planted", ["link", "writable", "file", "foreign"])
def test_a_lock_folder_that_others_control_is_not_used(usual, tmp_path, capfd, monkeypatch, planted):
    target = tmp_path / "target" if planted == "link" else usual
    if planted == "file":
        usual.touch()
    else:
        target.mkdir(mode=0o700)
    if planted == "link":
        usual.symlink_to(target)
    elif planted == "writable":
        usual.chmod(0o777)
    elif planted == "foreign":
        monkeypatch.setattr(os, "geteuid", lambda: usual.stat().st_uid + 1)
    if planted == "foreign":  # and so is the home folder, then
        with pytest.raises(CheckError, match=r"belongs to another user.*TMPDIR"), lease():
            pass
    else:
        with lease():
            (other,) = (tmp_path / "home" / ".cache").iterdir()
            assert any(other.iterdir()) and other.stat().st_mode & 0o777 == 0o700
        assert str(usual) in capfd.readouterr().err
    assert planted == "file" or not any(target.iterdir())


def test_a_lock_folder_that_others_can_read_is_closed_to_them(usual):
    usual.mkdir()
    usual.chmod(0o755)
    with lease():
        assert usual.stat().st_mode & 0o777 == 0o700


def test_a_wait_for_a_session_names_its_holder(usual, monkeypatch):
    said, heard = [], threading.Event()
    monkeypatch.setattr(sharing, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sharing, "alert", lambda line: said.append(line) or heard.set())

    def wait():
        with lease():
            said.append("leased")

    with lease():
        (waiter := threading.Thread(target=wait)).start()
        assert heard.wait(60)
    waiter.join()
    assert f"process {os.getpid()}" in said[0] and said[-1] == "leased"


HOLDER = """
import shlex, sys, time
from pathlib import Path
from venuecheck.adapters.processes.venue_process import VenueProcess
from venuecheck.adapters.settings import Process, Session
from venuecheck.adapters.processes.sharing import lease

venue = f"import socket; kept = socket.create_connection(('127.0.0.1', {sys.argv[1]})); kept.recv(1)"
with lease("tcp://127.0.0.1:1", [Session()], 1):
    command = shlex.join([sys.executable, "-c", venue]) + "; true"
    VenueProcess(Process(start=command), Path(), lambda: True).start()
    print(flush=True)
    time.sleep(600)
"""


def test_a_killed_run_leaves_neither_its_venue_nor_its_lease(usual, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-c", HOLDER, str(listener.getsockname()[1])]
        with subprocess.Popen(
            command, env=os.environ | {"TMPDIR": str(tmp_path)}, stdout=subprocess.PIPE
        ) as run:
            run.stdout.readline()
            listener.settimeout(60)
            venue = listener.accept()[0]
            run.kill()
    with venue, lease() as sessions:
        venue.settimeout(60)
        assert venue.recv(1) == b"" and sessions == [Session()]
