"""The oracle on written conversations: what other engines rightly do, which the reference never does."""

import pytest

from venuecheck.adapters.settings import Session, Settings
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import Garbled, build, fields_of
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Closed, Connected, Received, Sent, Silence, Trace
from venuecheck.fix.versions import FIX44
from venuecheck.properties.session.monitor import judge_session
from venuecheck.properties.session.suite import terms_of

NOW = 1_800_000_000
WORDS = {
    "ORDER": f"21=1|55=X|54=1|38=1|40=1|60={format_timestamp(NOW)}",
    "REPORT": "37=1|17=1|150=0|39=0|55=X|54=1|151=1|14=0|6=0",
    "REFUSAL": "37=NONE|17=2|150=8|39=8|103=6|55=X|54=1|151=0|14=0|6=0",
    "DUP": f"43=Y|122={format_timestamp(NOW)}",
}
OPENING = "> A 1 98=0|108=30|141=Y; < A 1 98=0|108=30|141=Y"


def broken_by(conversation):
    """Events are written `> TYPE NUMBER FIELDS`, with semicolons between. The Logons come first."""
    events, link = [Connected(NOW, 0, "CLIENT")], 0
    for line in f"{OPENING}; {conversation}".split("; "):
        if line == "we reconnect":
            events += [Closed(NOW, link, by_venue=False), Connected(NOW, link := link + 1, "CLIENT")]
            continue
        if line in ("closes", "silence"):
            events.append(Closed(NOW, link, by_venue=True) if line == "closes" else Silence(NOW, link, 3))
            continue
        if line == "noise":
            events.append(Sent(NOW, link, Garbled(b"not a message\x01", "it is not FIX")))
            continue
        arrow, kind, number, *rest = line.split()
        ids = "49=CLIENT|56=VENUE" if arrow == ">" else "49=VENUE|56=CLIENT"
        body = "|".join(WORDS.get(word, word) for word in rest)
        message = build(
            "FIX.4.4", fields_of(f"35={kind}|34={number}|{ids}|52={format_timestamp(NOW)}|{body}")
        )
        events.append((Sent if arrow == ">" else Received)(NOW, link, message))
    verdict = judge_session(Trace(events), terms_of(Settings(), Session(), standard_dictionary(FIX44)))
    return [violation.property.id.removeprefix("session.") for violation in verdict.violations]


GAP = "> D 3 11=a ORDER; < 2 2 7=2|16=0; > 4 2 DUP 123=Y|36=3"
COPY_IN_GAP = (
    "> D 3 11=a ORDER; < 2 2 7=2|16=0; > D 4 97=Y 11=a ORDER; > 4 2 DUP 123=Y|36=3; > D 3 DUP 11=a ORDER; "
    "> D 4 DUP 97=Y 11=a ORDER; < 8 3 11=a REPORT"
)
ALLOWED = {
    "an early order is queued": f"{GAP}; < 8 3 11=a REPORT; > D 3 DUP 11=a ORDER; > 1 4 112=t; < 0 4 112=t",
    "an early order is dropped": f"{GAP}; > D 3 DUP 11=a ORDER; < 8 3 11=a REPORT; > 1 4 112=t; < 0 4 112=t",
    "a request comes in chunks": "> 0 6; < 2 2 7=2|16=3; > 4 2 DUP 123=Y|36=4; < 2 3 7=4|16=5; "
    "> 4 4 DUP 123=Y|36=7; > 1 7 112=t; < 0 4 112=t",
    "session messages are gap-filled singly": "> 1 2 112=t; < 0 2 112=t; > 2 3 7=1|16=0; "
    "< 4 1 DUP 123=Y|36=2; < 4 2 DUP 123=Y|36=3; silence",
    "a stale report is gap-filled": "> D 2 11=a ORDER; < 8 2 11=a REPORT; > 2 3 7=1|16=0; "
    "< 4 1 DUP 123=Y|36=3; silence",
    "timers speak at any time": "> 1 2 112=t; < 0 2; < 1 3 112=v; < 0 4 112=t",
    "a report is late": "> D 2 11=a ORDER; > 1 3 112=t; < 0 2 112=t; < 8 3 11=a REPORT; silence",
    "a Reject gives no reason": "> 1 2; < 3 2 45=2; > 1 3 112=t; < 0 3 112=t",
    "a request for nothing is rejected late": "> 2 3 7=9|16=0; < 2 2 7=2|16=0; > 4 2 DUP 123=Y|36=3; > 1 4; "
    "< 3 3 45=3|372=2; < 3 4 45=4|372=1",
    "a resent TestRequest is only counted": "> 0 3; < 2 2 7=2|16=0; > 1 2 DUP 112=old; "
    "> 4 3 DUP 123=Y|36=4; > 1 4 112=t; < 0 3 112=t",
    "a resent TestRequest is answered": "> 1 2 DUP 112=old; > 1 3 112=t; < 0 2 112=old; < 0 3 112=t",
    "a resent ResendRequest is only counted": "> 2 2 DUP 7=1|16=0; > 1 3 112=t; < 0 2 112=t; silence",
    "an early resent ResendRequest is not served": "> 2 3 DUP 7=1|16=0; < 2 2 7=2|16=0; silence",
    "a resent ResendRequest is served": "> 2 2 DUP 7=1|16=0; < 4 1 DUP 123=Y|36=2; silence",
    "a PossResend copy is refused behind a gap": f"{COPY_IN_GAP}; < 8 4 11=a REFUSAL",
    "a Logon is turned away until the last connection is gone": "we reconnect; > A 2 98=0|108=30; "
    "< 5 1 58=Busy; we reconnect; > A 2 98=0|108=30; we reconnect; > A 2 98=0|108=30; < A 2 98=0|108=30",
    "the close comes with no wait": "> 5 2; < 5 2; closes",
    "a disconnect loses half of a long backlog": "".join(f"> 0 {number}; " for number in range(2, 100))
    + "we reconnect; > A 100 98=0|108=30; < A 2 98=0|108=30; < 2 3 7=50|16=0",
}
BROKEN = {
    "> D 3 11=a ORDER; < 2 2 7=3|16=0": "gap-requests-resend",
    "> D 3 11=a ORDER; < 2 2 7=2|16=0; < 8 3 11=a REPORT": "early-message-waits",
    f"{GAP}; < 8 3 11=a REPORT; > D 3 DUP 11=a ORDER; < 8 4 11=a REPORT": "order-acted-on-once",
    f"{GAP}; < 8 3 11=a REPORT; > D 3 DUP 11=a ORDER; < 8 4 11=a REFUSAL": "order-acted-on-once",
    f"{COPY_IN_GAP}; < 8 4 11=a REFUSAL; < 8 5 11=a REFUSAL": "order-acted-on-once",
    f"{COPY_IN_GAP}; < 8 4 11=a REPORT": "order-acted-on-once",
    "we reconnect; > A 2 98=0|108=30; < 5 2 58=Duplicate; silence": "logon-answered",
    "> 2 2 7=9|16=0; < 4 9 DUP 123=Y|36=10; > 1 3 112=t; < 0 2 112=t": "sequence-reset-moves-forward",
    "> 2 2 7=1|16=0; silence": "resend-request-served",
    "> D 2 11=a ORDER; silence": "order-not-lost",
    "> 4 2 DUP 123=Y|36=2; > 1 3 112=t; < 0 2 112=t": "backward-gap-fill-rejected",
    "> 1 2 112=t; < 0 3 112=t": "sends-consecutive-numbers",
    "> 0 1; closes": "ending-explained",
    "> 0 2; > 1 3 112=t; < 0 2 112=t; we reconnect; > A 5 98=0|108=30; < A 3 98=0|108=30; < 2 4 7=2|16=0": (
        "logon-gap-requests-resend"
    ),
    "> 1 2 112=t; < 0 2 112=t; > 5 3; closes": "logout-answered",
}


@pytest.mark.parametrize("freedom", ALLOWED)
def test_a_choice_that_the_standard_leaves_open_is_no_finding(freedom):
    assert broken_by(ALLOWED[freedom]) == []


@pytest.mark.parametrize("conversation", BROKEN)
def test_a_conversation_breaks_just_the_rule_that_it_should(conversation):
    assert broken_by(conversation) == [BROKEN[conversation]]


def test_a_test_request_that_is_lost_behind_garbage_is_blamed_on_the_garbage():
    probes = "> 1 2 112=a; > 1 3 112=b; < 0 2 112=b"

    assert broken_by(probes) == ["test-request-answered"]
    assert broken_by(f"noise; {probes}") == ["garbled-ignored"]
