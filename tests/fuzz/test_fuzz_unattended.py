"""What may befall a campaign in the night."""

import json
import os
import pty
import re
import resource
import signal
import threading
from contextlib import contextmanager, suppress

import pytest

from venuecheck.adapters.settings import Session
from venuecheck.fix.versions import FIX44
from venuecheck.models.acknowledger import Acknowledger

FAULTY = ("--suite=messages", "--fault=empty-value-taken-for-absent", "--seed=1")
FINDING = r"(new|known) finding, messages\.empty-value in 1 step: (\S+)"


def test_a_campaign_resumes_after_kill_9_and_ctrl_c_and_says_what_is_new(fuzz, venuecheck, tmp_path):
    killed = fuzz(*FAULTY, "--workers=2")
    age, case = killed.says(FINDING).groups()
    killed.until(lambda: killed.state().count('"steps"') > 1)
    killed.process.kill()
    assert (killed.end(), age) == (-signal.SIGKILL, "new")

    resumed = fuzz(*FAULTY, "--workers=1")
    resumed.says(f"known finding, .*{case}")
    resumed.ctrl_c()

    assert resumed.end() == 1
    report = resumed.report()
    assert [finding["new"] for finding in report["findings"] if finding["case"] == case] == [False]
    assert report["interrupted"] and report["fuzz"]["resumed"] > 0
    assert "messages.empty-value (MUST)  known" in resumed.out
    assert venuecheck("replay", FAULTY[1], case).broken == {"messages.empty-value"}


def test_a_campaign_ends_by_itself_and_names_the_cases_that_it_cannot_read(venuecheck, tmp_path):
    corpus = tmp_path / "venuecheck-corpus"
    corpus.mkdir()
    case = {"format": 1, "suite": "session", "property": "", "steps": [{"step": "order"}]}
    texts = {"torn.json": json.dumps(case)[:-9], "newer.json": json.dumps(case | {"format": 99})}
    for name, text in texts.items():
        (corpus / name).write_text(text)

    result = venuecheck("fuzz", "--suite=messages", "--time=0.3s", "--workers=1")

    assert (result.status, result.report["interrupted"]) == (2, False)
    assert all(name in error for name, error in zip(sorted(texts), result.report["errors"], strict=True))
    assert {path.name: path.read_text() for path in corpus.iterdir()} == texts


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux limits a running process")
def test_a_full_disk_stops_the_campaign_with_its_findings_printed(fuzz, tmp_path):
    running = fuzz(*FAULTY, "--workers=1", env={"HYPOTHESIS_STORAGE_DIRECTORY": str(tmp_path / "cache")})
    case = running.says(FINDING)[2]

    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (0, 0))

    assert running.end() == 1
    assert "stopped early. Cannot" in running.log and "Cannot write report.json" in running.log
    assert "FAILED  messages.empty-value" in running.out and (tmp_path / case).exists()


@contextmanager
def on_request(pipe, action):
    """Gives a shell command that has this process do something, and waits until it is done."""
    os.mkfifo(pipe)
    requests = os.fdopen(os.open(pipe, os.O_RDWR), "rb+", buffering=0)

    def attend():
        while (line := requests.readline().strip()) != b"end":
            action()
            pipe.with_name(line.decode()).touch()

    thread = threading.Thread(target=attend)
    thread.start()
    try:
        yield f"echo done-$$ > {pipe.name}; until [ -e done-$$ ]; do sleep 0.05; done"
    finally:
        requests.write(b"end\n")
        thread.join()
        requests.close()


@pytest.mark.parametrize("hangs", [False, pytest.param(True, marks=pytest.mark.waits)], ids=["crash", "hang"])
def test_a_venue_that_goes_down_is_restarted_and_the_case_shrunk(fuzz, venue_here, tmp_path, hangs):
    awake, orders = threading.Event(), []

    class Frail(Acknowledger):
        def is_repeat(self, session, order):
            orders.append(order)
            if order.flag(97):
                if hangs:
                    awake.wait()
                raise RuntimeError

    def restart():
        awake.set()
        server.restart()
        awake.clear()

    server, address = venue_here(lambda: Frail(FIX44))
    try:
        with on_request(tmp_path / "requests", restart) as command:
            (tmp_path / "venuecheck.toml").write_text(
                f'[limits]\nreply_seconds = 2\nlongest_wait_seconds = 1\n[process]\nrestart = "{command}"'
            )
            running = fuzz("--suite=session", "--seed=1", "--venue", address)
            running.says("new finding, venue.stays-up")
            orders.clear()
            running.until(lambda: orders)
            running.ctrl_c()
            assert running.end() == 1
    finally:
        awake.set()

    (finding,) = (one for one in running.report()["findings"] if one["property"] == "venue.stays-up")
    assert finding["steps"] <= 2 and any("|97=Y|" in line for line in finding["transcript"])


def test_a_venue_that_cannot_be_restarted_ends_the_campaign_with_the_finding(venuecheck, venue_here):
    _, address = venue_here(fault="crash-on-empty-value")

    result = venuecheck("fuzz", "--suite=messages", "--time=5m", "--venue", address)

    assert (result.status, "venue.stays-up" in result.broken) == (1, True)
    assert "With process.restart in the config" in result.out


def test_no_secret_or_comp_id_is_saved_and_a_log_gets_plain_lines(fuzz, venue_here, tmp_path):
    session = Session(sender_comp_id="ACMEBUY", username="trader-nine", password="hunter2-secret")
    _, address = venue_here(sessions=(session,), fault="empty-value-taken-for-absent")
    (tmp_path / "venuecheck.toml").write_text(
        '[[sessions]]\nsender_comp_id = "ACMEBUY"\nusername = "trader-nine"\npassword = "${WORD}"\n'
        "[limits]\nmessages_per_second = 300"
    )

    running = fuzz("--suite=messages", "--venue", address, env={"WORD": session.password})
    case = running.says(FINDING)[2]
    running.says(r"(?m)^\d:\d\d:\d\d of 0:05:00  [\d,]+ scenarios, .* \d+ new$")
    running.until(lambda: '"steps"' in running.state())
    running.process.terminate()

    assert running.end() == 1
    saved = running.state() + (tmp_path / case).read_text()
    shown = running.log + running.out + json.dumps(running.report())
    assert "ACMEBUY" not in saved and "\x1b" not in running.log
    assert not re.search("hunter2|trader-nine", saved + shown)


def test_a_terminal_gets_a_live_table(fuzz):
    ours, theirs = pty.openpty()
    running = fuzz("--suite=messages", "--workers=1", env={"TERM": "xterm", "COLUMNS": "120"}, stderr=theirs)
    os.close(theirs)
    screen = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        while not re.search(rb"messages +\d", screen):
            screen += terminal.read(4096)
        running.ctrl_c()
        with suppress(OSError):
            while chunk := terminal.read(4096):
                screen += chunk

    assert (running.end(), "INCOMPLETE (interrupted)" in running.out) == (2, True)
    assert b"behaviours" in screen and screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l") >= 0
