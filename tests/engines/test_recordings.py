"""The logs that real engines write, tcpdump's captures of them, and Wireshark's reading of ours."""

import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
from launcher.capturing import capturing

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.properties.audit.auditor import audit
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.strategies import session_steps as s

CLEAN = [(s.Order(), s.TestRequest(), s.Heartbeat(), s.Logout(), s.Order())]
# Each engine answers one of these wrongly, or more.
TRYING = [
    (s.TestRequest(), s.GapFill(jump=-1), s.TestRequest()),
    (s.TestRequest(), s.Logout(skip=2)),
    (s.TestRequest(), s.ResendRequest(back=-2)),
    (s.Order(), s.ResendRequest()),
    (s.Order(), s.Invalid(defect="group-count")),
    (s.Order(), s.Invalid(defect="empty-value")),
]


@contextmanager
def tcpdump(port, path):
    with ExitStack() as stack:
        try:
            stack.enter_context(capturing(port, path))
        except PermissionError as error:
            pytest.skip(f"tcpdump may not capture here: {error}")
        yield


def audited(paths, messages):
    """Logs and captures are written a moment after the messages have passed."""
    deadline = time.monotonic() + 20
    while (context := audit(list(map(str, paths)), Settings())).messages < messages:
        assert time.monotonic() < deadline, f"only {context.messages} of {messages} messages are in {paths}"
        time.sleep(0.2)
    return {(each.terms.venue_id, each.violation.property.id) for each in context.incidents.values()}


@pytest.mark.parametrize("name", ["quickfix-cpp", "quickfix-go", "quickfix-j"])
def test_an_engines_log_and_a_capture_give_the_findings_of_the_live_run(launch, tmp_path, name):
    engine, capture = launch(name, log_dir=tmp_path), tmp_path / "run.pcap"
    settings = Settings(venue=f"tcp://127.0.0.1:{engine.port}", folder=tmp_path)
    with tcpdump(engine.port, capture), Venue(settings) as venue:
        # Pause before each connection, or QuickFIX/J may take the end of the last one for its own.
        venue.learnt.close_delays.ever_refused = True
        suite, messages = SessionSuite(venue), 0
        for scenarios in CLEAN, TRYING:
            traces = [suite.play(scenario, 3) for scenario in scenarios]
            violations = [each for trace in traces for each in suite.judge(trace).violations]
            live = {("VENUE", each.property.id) for each in violations if not each.timed}
            waited_for = {("VENUE", each.property.id) for each in violations if each.timed}
            assert bool(live) == (scenarios is TRYING)
            # An engine need not log what it was sent last on a connection.
            messages += sum(len([*trace.sent(), *trace.received()]) - 1 for trace in traces)
            engine_log = list(tmp_path.glob("FIX*.messages*.log"))
            time.sleep(0.3)
            for found in audited(engine_log, messages), audited([capture], messages):
                blamed = found if scenarios is CLEAN else {each for each in found if each[0] == "VENUE"}
                assert live <= blamed <= live | waited_for


def test_wireshark_reads_the_capture_of_a_finding_as_fix(venuecheck, tmp_path):
    rule = "session.resend-marked"
    options = ["--fault", "resend-without-poss-dup", "--suite", "session", "--only", rule, "--examples", 60]
    result = venuecheck("run", *options, "--seed", 1, "--pcap", "captures")
    fields = ["-T", "fields", "-e", "fix.MsgType", "-e", "fix.checksum_good"]
    command = ["tshark", "-n", "-r", tmp_path / "captures" / f"01-{rule}.pcap", "-Y", "fix", *fields]
    decoded = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    sent = [
        line.split("|35=")[1].split("|")[0]
        for line in result.report["findings"][0]["transcript"]
        if "|" in line
    ]
    assert [kind for kind, _ in decoded][: len(sent)] == sent
    assert {good for _, good in decoded} <= {"1", "True"}
