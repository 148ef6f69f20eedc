"""Conversations written by hand, so that the oracle is held against more than its own simulator."""

import pytest

from venuecheck.fix.message import build
from venuecheck.fix.trace import Closed, Received, Sent, Silence, Trace
from venuecheck.models.ipl.declarations import read_spec
from venuecheck.properties.spec.oracle import judge_spec
from venuecheck.properties.spec.recorded import RecordedOracle

SPEC = read_spec("""
    import FIX_4_4
    precision(Price, 2)
    internal state { assignable { OrderID : string Price :? Price ExecInst :? ExecInst } }
    message NewOrderSingle { req ClOrdID req Account opt ExecInst req Price valid when it > 0 }
    message OrderStatusRequest { req OrderID validate { this.OrderID == state.OrderID } }
    outbound message ExecutionReport { req OrderID req ExecType opt Price opt ExecInst opt AvgPx opt Text }
    receive (m : NewOrderSingle) {
      assignFrom(m, state)
      state.OrderID = fresh()
      send ExecutionReport { state with ExecType = New; AvgPx = Some (m.Price / 3) }
    }
    reject (m : NewOrderSingle, why : string) {
      missingfield, invalidfield: {
        send ExecutionReport { OrderID = "NONE" ExecType = Rejected Text = Some why }
      }
    }
    receive (m : OrderStatusRequest) { send ExecutionReport { state with ExecType = OrderStatus } }""")

ORDER, ACK = ">D|11=A|1=X|44=2", "<8|37=O1|150=0|44=2|6=0.67"
BAD, REFUSAL = ">D|11=A|1=X|44=0", "<8|37=NONE|150=8|58=No"


def events_of(lines):
    for line in lines:
        if isinstance(line, str):
            fields = [(int(tag), value) for tag, value in (w.split("=") for w in f"35={line[1:]}".split("|"))]
            line = (Sent if line[0] == ">" else Received)(0, 0, build("FIX.4.4", fields))
        yield line


@pytest.mark.parametrize(
    "lines",
    [
        [ORDER, "<8|6=0.670|44=2.00|150=0|9999=more|37=any id|58=Thanks"],
        [ORDER, "<8|37=O1|150=0|44=2|6=0.66"],
        [ORDER, "<8|37=O1|150=0|44=2|6=0.666666667"],
        [f"{ORDER}|18=5 G", f"{ACK}|18=G 5"],
        [ORDER, "<0", "<B|148=News", ACK, f"{ACK}|43=Y"],
        [ORDER, ACK, ">H|37=O1", "<8|37=O1|150=I|44=2"],
        [BAD, REFUSAL],
        [">D|1=X|44=2", "<3|371=11|373=1"],  # FIX itself requires ClOrdID
        [ORDER, ACK, ">H|37=other", "<j|380=1"],  # the file has no reject block for it
        [ORDER, ACK, ">H|37=other", ">H|37=O1", "<8|37=O1|150=I|44=2"],
    ],
)
def test_what_the_file_leaves_open_is_allowed(lines):
    verdict = judge_spec(SPEC, Trace(list(events_of(lines)))).verdict
    assert verdict.violations == []
    assert verdict.exercised["spec.reply-sent"]


@pytest.mark.parametrize(
    ("lines", "broken"),
    [
        ([ORDER, REFUSAL], "valid-accepted"),
        ([ORDER, "<3|373=5"], "valid-accepted"),
        ([BAD, ACK], "invalid-refused"),
        ([ORDER, ACK, ">H|37=other", "<8|37=O1|150=I|44=2"], "invalid-refused"),
        ([ORDER, Silence(0, 0, 1)], "reply-sent"),
        ([ORDER, "<5"], "reply-sent"),
        ([ORDER, Closed(0, 0, True)], "reply-sent"),
        ([ORDER, ACK, ACK], "no-other-reply"),
        ([ORDER, "<8|37=O1|150=0|44=2.01|6=0.67"], "reply-matches"),
        ([ORDER, "<8|37=O1|150=0|44=2|6=0.68"], "reply-matches"),
        ([ORDER, "<8|37=O1|150=0|44=two|6=0.67"], "reply-matches"),
        ([ORDER, "<8|150=0|44=2|6=0.67"], "reply-matches"),
        ([ORDER, f"{ACK}|18=G"], "reply-matches"),
        ([ORDER, ACK, ">H|37=O1", "<8|37=O2|150=I|44=2"], "reply-matches"),
        ([">D|11=A|44=2", "<3|371=1|373=1"], "reply-matches"),  # only the file requires Account
        ([ORDER, ACK, ORDER, ACK], "fresh-ids"),
    ],
)
def test_a_departure_is_reported_at_the_event_that_shows_it(lines, broken):
    violations = judge_spec(SPEC, Trace(list(events_of(lines)))).verdict.violations
    assert [(one.property.id, one.at) for one in violations] == [(f"spec.{broken}", len(lines) - 1)]


@pytest.mark.parametrize(
    ("lines", "broken"),
    [
        ([ORDER, f"{ACK}|11=A", "<8|37=unknown|150=F"], []),
        ([BAD, f"{REFUSAL}|11=A"], []),
        ([BAD, ORDER, f"{ACK}|11=A"], []),
        ([BAD, f"{ACK}|11=A|39=0"], ["spec.invalid-refused"]),
        (["<8|150=0"], ["spec.reply-matches"]),
    ],
)
def test_a_recording_is_judged_by_what_needs_no_state(lines, broken):
    oracle = RecordedOracle(SPEC)
    for at, event in enumerate(events_of(lines)):
        (oracle.from_client if isinstance(event, Sent) else oracle.from_venue)(at, event.frame)
    assert [violation.property.id for violation in oracle.verdict.violations] == broken
