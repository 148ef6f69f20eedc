"""A venue that conforms gets no finding, however it is deployed."""

import json
import ssl
from itertools import pairwise

import pytest
import trustme

from venuecheck.adapters.settings import Features, Limits, Session
from venuecheck.fix.versions import FIX44, VERSIONS
from venuecheck.models.acknowledger import Acknowledger
from venuecheck.models.application import Outgoing
from venuecheck.models.faults import FAULTS, Fault
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.types import Phase

SESSION = ("run", "--suite", "session,messages", "--seed", 1)
# The rules about timers need waits that are longer than this.
NO_TIMERS = "[limits]\nlongest_wait_seconds = 1\n"


def configure(folder, text):
    (folder / "venuecheck.toml").write_text(text)


def test_a_default_run_exercises_every_session_property(venuecheck):
    result = venuecheck(*SESSION, "--strict", "--venue", "reference:password")

    assert result.status == 0, result.out
    assert {row["status"] for row in result.report["properties"]} == {"passed"}


@pytest.mark.parametrize("venue", ["reference:session", "reference:initiator"])
@pytest.mark.parametrize("version", VERSIONS)
def test_the_reference_passes_in_every_version_and_role(venuecheck, tmp_path, version, venue):
    configure(tmp_path, NO_TIMERS)

    result = venuecheck(*SESSION, "--venue", venue, "--begin-string", version, "--examples", 40, "--strict")

    assert result.status == 0, result.out
    assert result.status_of("session.gap-requests-resend") == "passed"


def test_an_initiator_keeps_time(venuecheck):
    result = venuecheck(*SESSION, "--venue", "reference:initiator", "--only", "session.dead-peer-dropped")

    assert (result.status, result.status_of("session.dead-peer-dropped")) == (0, "passed")


class Forgetful(Engine):
    """Drops early messages, asks for a gap two numbers at a time, and closes straight after a Logout."""

    asked_to = 0

    def hold(self, message, number):
        self.gap_end = max(self.gap_end, number)

    def request_resend(self):
        self.asked_to = self.next_in + 1
        self.send("2", [(7, str(self.next_in)), (16, str(self.asked_to))])

    def drain(self):
        if self.phase is Phase.ACTIVE and self.recovering and self.next_in > self.asked_to:
            self.request_resend()

    def on_logout(self, message):
        super().on_logout(message)
        self.close()

    def log_out(self, text):
        super().log_out(text)
        self.close()


class Eager(Engine):
    """Asks again at each early message, gap-fills singly, and follows its Logon with a TestRequest."""

    def hold(self, message, number):
        if self.recovering and message.type != "2":
            self.request_resend()
        super().hold(message, number)

    def gap_fill(self, number, new_number):
        for each in range(number, new_number):
            super().gap_fill(each, each + 1)

    def is_resent(self, kind):
        return kind == "3" or super().is_resent(kind)

    def start_session(self, logon, *, answer):
        super().start_session(logon, answer=answer)
        self.send("1", [(112, "HELLO")])


@pytest.mark.parametrize("model", [Forgetful, Eager])
def test_an_engine_may_choose_otherwise_than_the_reference(
    venuecheck, reference, monkeypatch, tmp_path, model
):
    monkeypatch.setitem(FAULTS, "variant", Fault("variant", "", model, ""))
    configure(tmp_path, NO_TIMERS)
    venue = f"tcp://127.0.0.1:{reference(fault='variant')}"

    result = venuecheck(
        "run", "--suite", "session", "--seed", 1, "--venue", venue, "--examples", 200, "--strict"
    )

    assert result.status == 0, result.out


def test_bytes_may_be_delayed_split_and_joined(venuecheck, reference, proxy, tmp_path):
    configure(tmp_path, NO_TIMERS)
    network = proxy(reference(), delay=0.003, chop=True)

    result = venuecheck(*SESSION, "--venue", f"tcp://127.0.0.1:{network.port}", "--examples", 80, "--strict")

    assert result.status == 0, result.out


class Chatty(Acknowledger):
    """Answers orders late, and sends News of its own accord."""

    def __init__(self):
        super().__init__(FIX44)
        self.later, self.present = [], False

    def receive(self, session, message, now):
        self.later += [(now + 0.15, answer) for answer in super().receive(session, message, now)]
        return []

    def logged_on(self, session, now):
        self.present = True
        return self.tick(now)

    def disconnected(self, session, now):
        self.present = False
        return []

    def tick(self, now):
        due = [answer for when, answer in self.later if when <= now]
        self.later = self.later[len(due) :]
        return [*due, *[Outgoing("CLIENT", "B", [(148, "News"), (33, "1"), (58, "None")])] * self.present]


def test_a_venue_may_answer_orders_late_and_speak_unasked(venuecheck, reference, tmp_path):
    configure(tmp_path, NO_TIMERS)

    result = venuecheck(
        *SESSION, "--venue", f"tcp://127.0.0.1:{reference(Chatty)}", "--examples", 80, "--strict"
    )

    assert result.status == 0, result.out
    assert result.status_of("session.order-not-lost") == "passed"


def test_numbers_may_start_again_on_each_connection(venuecheck, tmp_path):
    configure(tmp_path, f"{NO_TIMERS}[features]\npersistent_numbers = false\nreset_seq_num_flag = false")

    result = venuecheck(*SESSION, "--examples", 80, "--strict")

    assert result.status == 0, result.out
    assert result.status_of("session.numbers-survive-reconnect") == "skipped"


def test_a_venue_may_bound_the_heartbeat_interval(venuecheck, reference, tmp_path):
    venue = ("--venue", f"tcp://127.0.0.1:{reference(limits=Limits(heartbeat_min=40, heartbeat_max=60))}")
    refused = venuecheck(*SESSION, *venue)
    configure(tmp_path, "[limits]\nheartbeat_min = 40")

    result = venuecheck(*SESSION, *venue, "--examples", 30)

    assert (refused.status, "limits.heartbeat_min" in refused.err) == (2, True)
    assert (result.status, result.status_of("session.heartbeat-when-idle")) == (0, "skipped")


def test_numbers_are_carried_across_runs_and_recovered_when_lost(venuecheck, reference, tmp_path):
    port = reference(features=Features(reset_seq_num_flag=False))
    configure(
        tmp_path, f'venue = "tcp://127.0.0.1:{port}"\n{NO_TIMERS}[features]\nreset_seq_num_flag = false'
    )
    numbers = []

    for lose in (False, True, False):
        result = venuecheck(*SESSION, "--examples", 30, "--strict")
        assert result.status == 0, result.out + result.err
        (state,) = (tmp_path / ".venuecheck").iterdir()
        numbers.append(json.loads(state.read_text())["next_to_send"])
        if lose:
            state.write_text("lost")

    assert all(earlier < later for earlier, later in pairwise(numbers))


@pytest.mark.waits
def test_a_fault_is_shrunk_within_the_budgets_of_a_distant_venue(venuecheck, reference, proxy, tmp_path):
    network = proxy(reference(features=Features(reset_seq_num_flag=False), fault="gap-ignored"), delay=0.05)
    limits = "messages_per_second = 10\nconnections_per_second = 2\n"
    configure(tmp_path, f"{NO_TIMERS}{limits}[features]\nreset_seq_num_flag = false")

    result = venuecheck(
        *SESSION, "--venue", f"tcp://127.0.0.1:{network.port}", "--only", "session.gap-requests-resend"
    )

    assert [(found["steps"], found["intermittent"]) for found in result.report["findings"]] == [(1, False)]
    # Over a few seconds, since a busy machine can hold this test's own clock readings back.
    assert all(
        later - earlier > 4 for earlier, later in zip(network.messages, network.messages[50:], strict=False)
    )
    assert all(
        later - earlier > 4
        for earlier, later in zip(network.connections, network.connections[10:], strict=False)
    )
    assert len(network.messages) > 50


def test_workers_that_share_a_session_take_turns(venuecheck, reference, tmp_path):
    configure(tmp_path, NO_TIMERS)

    result = venuecheck(
        *SESSION, "--venue", f"tcp://127.0.0.1:{reference()}", "--examples", 60, "--workers", 3
    )

    assert (result.status, result.report["findings"]) == (0, [])


SIGNER = """
def sign(logon):
    logon.append_pair(553, "trader-7")
    signature = b"signed-" + logon.get(34) + b"-" + logon.get(52)
    logon.append_data(95, 96, signature)
"""


def test_credentials_and_signatures_are_sent_and_never_shown(venuecheck, reference, tmp_path):
    port = reference(sessions=(Session(username="trader-7", password="hunter2-x"),), fault="gap-ignored")
    (tmp_path / "hooks.py").write_text(SIGNER)
    session = '[[sessions]]\npassword = "${SECRET}"\nheader_fields = { 50 = "DESK" }\n'
    configure(tmp_path, f'venue = "tcp://127.0.0.1:{port}"\nsign_logon = "hooks:sign"\n{session}{NO_TIMERS}')
    outputs = ("--junit", "out/junit.xml", "--def", "out/def", "--only", "session.gap-requests-resend")

    result = venuecheck(*SESSION, *outputs, env={"SECRET": "hunter2-x"})
    refused = venuecheck(*SESSION, env={"SECRET": "wrong-one"})

    assert (result.status, refused.status) == (1, 2)
    assert "|50=DESK|" in result.report["findings"][0]["transcript"][1]
    written = [path for folder in ("out", "venuecheck-corpus") for path in (tmp_path / folder).rglob("*.*")]
    shown = "".join(
        [result.out, result.err, refused.err, json.dumps(result.report), *(p.read_text() for p in written)]
    )
    assert len(written) >= 3
    assert not [secret for secret in ("hunter2", "trader-7", "signed-", "wrong-one") if secret in shown]


@pytest.fixture
def tls_venue(reference, proxy, tmp_path):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("venue.example").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("client.example").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "client.pem"
    )
    return f"127.0.0.1:{proxy(reference(), tls=context).port}"


TLS_KEYS = {"ca": "ca.pem", "server_name": "venue.example", "certificate": "client.pem"}


@pytest.mark.parametrize("missing", [None, *TLS_KEYS])
def test_tls_is_verified_and_a_failure_names_the_key_to_set(venuecheck, tls_venue, tmp_path, missing):
    keys = "".join(f'{key} = "{value}"\n' for key, value in TLS_KEYS.items() if key != missing)
    configure(tmp_path, f"{NO_TIMERS}[tls]\n{keys}")

    result = venuecheck(*SESSION, "--venue", f"tls://{tls_venue}", "--examples", 15)

    assert result.status == (2 if missing else 0), result.out + result.err
    assert (f"tls.{missing}" in result.err) == bool(missing)


def test_plain_fix_to_a_tls_port_is_told_so(venuecheck, tls_venue):
    result = venuecheck(*SESSION, "--venue", f"tcp://{tls_venue}")

    assert (result.status, "use tls://" in result.err) == (2, True)
