"""A venue that cannot be checked is exit 2. One that breaks down on the way is a finding."""

import shlex
import socket
import sys
import threading
from xml.etree import ElementTree

import pytest
from launcher.running import free_port

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import encode, fields_of
from venuecheck.fix.versions import FIX44
from venuecheck.models.acknowledger import Acknowledger
from venuecheck.models.application import Outgoing

SESSION = ("run", "--suite", "session", "--seed", 1)
IMPATIENT = "[limits]\nreply_seconds = 1\nlongest_wait_seconds = 1\n"
LOGON = encode("FIX.4.4", fields_of("35=A|34=1|49=VENUE|56=CLIENT|52=20260101-00:00:00|98=0|108=30|141=Y|"))


def test_no_listener_is_exit_2_with_the_fix(venuecheck):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = venuecheck("run", "--venue", f"tcp://127.0.0.1:{unused.getsockname()[1]}")

    assert result.status == 2
    assert "Connection refused. Start the venue" in result.err


def test_a_refused_logon_is_exit_2_and_names_the_comp_ids(venuecheck, reference):
    result = venuecheck("run", "--venue", f"tcp://127.0.0.1:{reference()}", "--sender-comp-id", "WHO")

    assert (result.status, result.report["findings"]) == (2, [])
    assert "We are WHO (--sender-comp-id)" in result.err


def test_a_server_that_is_not_fix_is_quoted_as_text(venuecheck, listener):
    port = listener(
        lambda connection: connection.recv(999) and connection.sendall(b"\x1b[2JHTTP/1.1 400 [red]")
    )

    result = venuecheck("run", "--venue", f"tcp://127.0.0.1:{port}")

    assert result.status == 2
    assert r"not FIX: '\x1b[2JHTTP/1.1 400 [red]'" in result.err


def test_markup_from_a_venue_stays_text(venuecheck, reference, tmp_path):
    class Hostile(Acknowledger):
        def receive(self, session, message, now):
            return [Outgoing(session, "j", [(45, message[34]), (372, "D"), (380, "\x1b[31m<b>[bold]&\0")])]

    (tmp_path / "venuecheck.toml").write_text(IMPATIENT)
    venue = f"tcp://127.0.0.1:{reference(lambda: Hostile(FIX44))}"

    result = venuecheck(
        *SESSION, "--venue", venue, "--only", "session.sends-valid-messages", "--junit", "j.xml"
    )

    assert r"\x1b[31m<b>[bold]&\x00" in result.out
    assert "\x1b" not in result.out
    assert r"\x1b[31m<b>[bold]&\x00" in ElementTree.parse(tmp_path / "j.xml").find(".//failure").text


def test_a_venue_that_dies_is_a_finding_with_its_trace(venuecheck, serve):
    result = venuecheck("run", "--seed", 1, "--venue", serve("--fault", "crash-on-empty-value"))

    (finding,) = result.report["findings"]
    assert (result.status, finding["property"]) == (1, "venue.stays-up")
    assert any("|58=|" in line for line in finding["transcript"])
    assert "process.restart" in result.out


def test_a_venue_that_we_run_is_restarted_and_its_crash_is_shrunk(venuecheck, tmp_path):
    port = free_port()
    start = f"{shlex.quote(sys.executable)} -m venuecheck serve --port {port} --fault crash-on-empty-value"
    config = f'venue = "tcp://127.0.0.1:{port}"\n{IMPATIENT}[process]\nstart = "exec {start}"'
    (tmp_path / "venuecheck.toml").write_text(config)
    steps = '[{"step": "heartbeat"}, {"step": "invalid", "defect": "empty-value"}]'
    (tmp_path / "case.json").write_text(
        f'{{"format": 1, "suite": "session", "property": "", "steps": {steps}}}'
    )

    result = venuecheck("replay", "case.json")

    assert [(found["property"], found["steps"]) for found in result.report["findings"]] == [
        ("venue.stays-up", 1)
    ]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_venue_that_hangs_and_stops_reading_is_a_finding(venuecheck, reference, tmp_path):
    released = threading.Event()

    class Hanging(Acknowledger):
        def is_repeat(self, session, order):
            return order.flag(97) and released.wait()

    (tmp_path / "venuecheck.toml").write_text(IMPATIENT)
    try:
        result = venuecheck(*SESSION, "--venue", f"tcp://127.0.0.1:{reference(lambda: Hanging(FIX44))}")
    finally:
        released.set()

    assert (result.status, result.broken) == (1, {"venue.stays-up"})
    assert any("|97=Y|" in line for line in result.report["findings"][0]["transcript"])


@pytest.mark.parametrize(
    "bytes_", [b"8=FIX.4.4\x019=2000000000\x0135=0\x01", b"x" * 4096], ids=["2 GB", "flood"]
)
def test_unbounded_output_is_a_finding(venuecheck, listener, tmp_path, bytes_):
    def answer(connection):
        connection.recv(999)
        connection.sendall(LOGON)
        connection.recv(999)
        while True:
            connection.sendall(bytes_)

    # Each replay receives as much as the limit allows, so a plugin lowers it.
    (tmp_path / "less.py").write_text(
        "from venuecheck.adapters.transport import wire\nwire.MAX_BYTES = 1 << 20"
    )
    (tmp_path / "venuecheck.toml").write_text(f'plugins = ["less"]\n{IMPATIENT}')

    result = venuecheck(*SESSION, "--venue", f"tcp://127.0.0.1:{listener(answer)}", "--examples", 3)

    assert result.status == 1
    assert result.broken & {"venue.output-bounded", "session.sends-well-framed"}
    assert len(result.out) < 20_000


@pytest.mark.parametrize("venue", ["tcp://venue.example:9878", "tls://192.0.2.1:1", "listen://0.0.0.0:1"])
def test_a_host_that_is_not_loopback_is_refused_before_any_socket(monkeypatch, tmp_path, venue):
    used = []
    for name in ("socket", "create_connection", "create_server", "getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, lambda *_, name=name, **__: used.append(name))
    monkeypatch.chdir(tmp_path)

    for attempt in (Target(venue=venue).settings, Venue(Settings(venue=venue)).__enter__):
        with pytest.raises(CheckError, match="test_environment = true"):
            attempt()

    assert used == []


def test_a_declared_test_environment_is_dialled(monkeypatch):
    dialled = []

    def refuse(address, seconds):
        dialled.append(address)
        raise ConnectionRefusedError

    monkeypatch.setattr(socket, "create_connection", refuse)
    settings = Settings(venue="tcp://venue.example:9878", test_environment=True)

    with Venue(settings) as venue, pytest.raises(CheckError, match="Cannot connect"):
        venue.connect()

    assert dialled == [("venue.example", 9878)]
