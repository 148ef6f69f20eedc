"""The launchers work, shown with a bare socket so that nothing depends on venuecheck's own codec."""

import re
import socket
import ssl
import subprocess
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pytest
import trustme

Launch = Callable[..., Any]

LAUNCH = Path(__file__).resolve().parents[2] / "examples" / "engines" / "launch.py"
QUICKFIX = ["quickfix-cpp", "quickfix-j", "quickfix-go"]
WITH_SEVERAL_SESSIONS = [*QUICKFIX, "fixcore", "jspurefix"]
WITH_ONE_SESSION = ["asyncfix", "philadelphia"]
ENGINES = [*WITH_SEVERAL_SESSIONS, *WITH_ONE_SESSION]
VERSIONS = ["FIX.4.2", "FIX.4.4", "FIXT.1.1"]
PARTIES = "453=2|448=A|447=D|452=3|448=B|447=D|452=11|"


def now() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"


def order(cl_ord_id: str, parties: str = "") -> str:
    return f"11={cl_ord_id}|{parties}21=1|55=ACME|54=1|60={now()}|38=100|40=2|44=10|"


class Peer:
    """The counterparty. Messages are text, with | for SOH."""

    def __init__(
        self, link: socket.socket, version: str = "FIX.4.4", comp_ids: str = "49=CLIENT|56=VENUE|"
    ) -> None:
        link.settimeout(10)
        self.link, self.version, self.comp_ids = link, version, comp_ids
        self.number = 1
        self.unread = ""

    def send(self, msg_type: str, fields: str = "") -> None:
        body = f"35={msg_type}|34={self.number}|{self.comp_ids}52={now()}|{fields}"
        data = f"8={self.version}|9={len(body)}|{body}".replace("|", "\x01").encode()
        self.link.sendall(data + b"10=%03d\x01" % (sum(data) % 256))
        self.number += 1

    def receive(self) -> str:
        while not (end := re.search(r"\|10=\d{3}\|", self.unread)):
            data = self.link.recv(4096)
            if not data:
                raise ConnectionError("the engine closed the connection")
            self.unread += data.decode().replace("\x01", "|")
        message, self.unread = self.unread[: end.end()], self.unread[end.end() :]
        return message

    def ask(self, msg_type: str, fields: str = "") -> str:
        self.send(msg_type, fields)
        return self.receive()

    def send_logon(self) -> None:
        self.send("A", "98=0|108=30|" + ("1137=9|" if self.version == "FIXT.1.1" else ""))

    def log_on(self) -> str:
        self.send_logon()
        reply = self.receive()
        assert has(reply, "35=A")
        return reply


def has(message: str, *fields: str) -> bool:
    return all(f"|{field}|" in message for field in fields)


def connect(port: int) -> socket.socket:
    return socket.create_connection(("127.0.0.1", port))


def listening_addresses(port: int) -> set[str]:
    tables = [table for table in (Path("/proc/net/tcp"), Path("/proc/net/tcp6")) if table.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()]
    return {row[1].split(":")[0] for row in rows if row[3] == "0A" and row[1].endswith(f":{port:04X}")}


@pytest.mark.parametrize("name", ENGINES)
def test_an_acceptor_runs_the_ack_application(launch: Launch, name: str) -> None:
    with connect(launch(name).port) as link:
        peer = Peer(link)
        peer.log_on()
        first = peer.ask("D", order("a"))
        assert has(first, "35=8", "11=a", "150=0", "39=0", "55=ACME", "54=1", "38=100", "151=100", "14=0")
        assert re.search(r"\|(452|139)=\d+\|10=\d+\|$", first), "the body ends in a group"

        again = peer.ask("D", order("a", PARTIES))
        assert has(again, "35=8", "11=a", PARTIES.rstrip("|"))
        assert not has(again, *re.findall(r"\|(17=\w+)", first))

        peer.send("D", "97=Y|" + order("a"))
        peer.send("j", "45=2|372=8|380=0|")
        assert has(peer.ask("D", "97=Y|" + order("b")), "35=8", "11=b")
        assert has(peer.ask("H", "11=a|55=ACME|54=1|"), "35=j", "372=H", "380=3")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name", ENGINES)
def test_an_acceptor_listens_on_loopback_only_until_it_is_stopped(
    launch: Launch, name: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    subprocess.run([sys.executable, LAUNCH, "--build", name], check=True)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    engine = launch(name)
    assert listening_addresses(engine.port) == {"0100007F"}
    engine.process.terminate()
    engine.process.wait(10)
    assert not listening_addresses(engine.port)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", WITH_SEVERAL_SESSIONS)
def test_each_counterparty_has_a_session_and_is_logged(launch: Launch, name: str, tmp_path: Path) -> None:
    engine = launch(name, sender_comp_id="X", target_comp_id=["ONE", "TWO"], log_dir=tmp_path / "logs")
    with connect(engine.port) as one, connect(engine.port) as two:
        for link, comp_id in ((one, "ONE"), (two, "TWO")):
            peer = Peer(link, comp_ids=f"49={comp_id}|56=X|")
            assert has(peer.log_on(), "34=1", "49=X", f"56={comp_id}")
            assert has(peer.ask("D", order(comp_id)), "35=8")
    logged = "".join(file.read_text() for file in (tmp_path / "logs").iterdir())
    assert "11=ONE" in logged
    assert "11=TWO" in logged


@pytest.mark.parametrize("name", WITH_ONE_SESSION)
def test_an_order_that_the_engine_lets_through_gets_a_valid_report(launch: Launch, name: str) -> None:
    with connect(launch(name, sender_comp_id="X", target_comp_id="ONE").port) as link:
        peer = Peer(link, comp_ids="49=ONE|56=X|")
        assert has(peer.log_on(), "49=X", "56=ONE")
        assert has(peer.ask("D", "11=a|55=|"), "35=8", "11=a", "55=[N/A]", "54=7", "151=0")


def test_asyncfix_keeps_its_numbers_over_a_reconnect_and_is_logged(launch: Launch, tmp_path: Path) -> None:
    port = launch("asyncfix", log_dir=tmp_path).port
    for number in (1, 3):
        with connect(port) as link:
            peer = Peer(link)
            peer.number = number
            assert has(peer.log_on(), f"34={number}")
            assert has(peer.ask("D", order(f"order{number}")), "35=8")
            link.shutdown(socket.SHUT_WR)
            assert link.recv(1) == b""
    assert "11=order3" in (tmp_path / "asyncfix.log").read_text()


def test_philadelphia_serves_one_connection_at_a_time_from_number_one(launch: Launch) -> None:
    port = launch("philadelphia").port
    with connect(port) as first, connect(port) as second:
        second.settimeout(10)
        assert second.recv(1) == b""
        assert has(Peer(first).log_on(), "34=1")
    with connect(port) as link:
        peer = Peer(link)
        peer.number = 3
        assert has(peer.log_on(), "34=1", "141=Y")
        assert has(peer.receive(), "35=2", "7=1")


@pytest.mark.parametrize("version", ["FIX.4.2", "FIXT.1.1"])
@pytest.mark.parametrize("name", QUICKFIX)
def test_quickfix_accepts_the_other_versions(launch: Launch, name: str, version: str) -> None:
    with connect(launch(name, begin_string=version).port) as link:
        peer = Peer(link, version)
        peer.log_on()
        assert has(peer.ask("D", order("a")), "35=8", "20=0" if version == "FIX.4.2" else "453=1")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", QUICKFIX)
def test_an_initiator_logs_on_and_comes_back(launch: Launch, name: str, version: str) -> None:
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        launch(name, port=server.getsockname()[1], role="initiator", begin_string=version, heartbeat=17)
        with server.accept()[0] as link:
            peer = Peer(link, version)
            assert has(peer.receive(), "35=A", "34=1", "108=17")
            peer.send_logon()
            assert has(peer.ask("D", order("a")), "35=8", "34=2")
        with server.accept()[0] as link:
            assert has(Peer(link).receive(), "35=A", "34=3")


def test_echo_returns_orders(launch: Launch) -> None:
    with connect(launch("quickfix-cpp", application="echo").port) as link:
        peer = Peer(link, comp_ids="49=TW44|56=ISLD|")
        peer.log_on()
        assert has(peer.ask("D", order("a")), "35=D", "11=a", "49=ISLD")


def test_tls_requires_a_client_certificate(launch: Launch, tmp_path: Path) -> None:
    authority = trustme.CA()
    server = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server.cert_chain_pems[0].write_to_path(tmp_path / "server.pem")
    server.private_key_pem.write_to_path(tmp_path / "server.key")
    port = launch("quickfix-go", tls=tmp_path).port
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")

    def log_on() -> None:
        with context.wrap_socket(connect(port), server_hostname="127.0.0.1") as link:
            Peer(link).log_on()

    with pytest.raises((ssl.SSLError, ConnectionError)):
        log_on()
    authority.issue_cert("client.example").configure_cert(context)
    log_on()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("quickfix --port 1", "choose from quickfix-cpp"),
        ("fixcore --port 1 --role initiator", "only acceptor"),
        ("asyncfix --port 1 --target-comp-id A --target-comp-id B", "serves one session"),
        ("philadelphia --port 1 --log-dir logs", "writes no logs"),
        ("quickfix-go --port 1 --set SocketAcceptHost=127.0.0.2", "stay on loopback"),
        ("quickfix-go --port 1 --tls nowhere", "lacks ca.pem"),
    ],
)
def test_a_bad_request_says_what_is_wrong(arguments: str, advice: str) -> None:
    command = [sys.executable, str(LAUNCH), *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert done.returncode == 2
    assert advice in done.stderr
