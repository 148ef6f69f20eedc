"""Who broke which rule, and where."""

import re

import pytest

from venuecheck.properties.audit import context, conversation

from .forms import FORMS
from .kit import CLEAN, LOGON, LOGOUT, PING, TRADE, log_of, order, packets_of, pcap, report, talk

BEAT = "+30\n> 35=0|\n< 35=0|\n"
FILL = report("a", "x2", "F", "1", 40, 60, "32=40|31=10.5|")
PLACED = f"{order('a')}\n{report('a', 'x1')}\n"

# The part after the Logons and a TestRequest, which take four lines; then each party, rule and line.
INCIDENTS = {
    "wrong-total": (f"{PLACED}{FILL.replace('14=40', '14=50')}", {("EXCH", "orders.cum-qty", 7)}),
    "exec-id-again": (f"{PLACED}{FILL.replace('x2', 'x1')}", {("EXCH", "orders.exec-id-unique", 7)}),
    "client-lacks-a-field": (
        f"{order('a').replace('54=1|', '')}\n< 35=3|45=3|371=54|373=1|",
        {("BUYSIDE", "session.sends-valid-messages", 5)},
    ),
    "both-at-fault": (
        f"{order('a').replace('54=1|', '')}\n{report('a', 'x1')}",
        {("BUYSIDE", "session.sends-valid-messages", 5), ("EXCH", "messages.missing-tag", 6)},
    ),
    "gap-ignored": (
        f"{order('a')}34=5|\n{report('a', 'x1')}",
        {("BUYSIDE", "session.sends-consecutive-numbers", 5), ("EXCH", "session.early-message-waits", 6)},
    ),
    "too-low-acted-on": (
        f"{order('a')}34=2|\n{report('a', 'x1')}",
        {("BUYSIDE", "session.sends-consecutive-numbers", 5), ("EXCH", "session.too-low-ends-session", 6)},
    ),
    "client-ignores-test-request": (
        f"< 35=1|112=there|\n{BEAT * 3}",
        {("BUYSIDE", "session.test-request-answered", 5)},
    ),
    "resend-changed": (
        f"{PLACED}> 35=2|7=3|16=0|\n{report('a', 'x9').replace('35=8|', '35=8|34=3|43=Y|122=$T|')}",
        {("EXCH", "session.resend-equals-original", 8)},
    ),
    "resend-never-comes": (
        f"{PLACED}> 35=2|7=3|16=0|\n+5{LOGOUT}",
        {("EXCH", "session.resend-request-served", 7)},
    ),
    "order-lost": (
        f"{order('a')}\n{BEAT * 3}",
        {("EXCH", "session.order-not-lost", 5), ("EXCH", "orders.request-answered", 5)},
    ),
    "ioc-rests": (
        f"{order('a')}59=3|\n{report('a', 'x1')}\n{BEAT * 3}",
        {("EXCH", "orders.immediate-never-rests", 5)},
    ),
    "heartbeat-late": (
        f"{BEAT}+25\n> 35=0|\n+25\n> 35=0|\n< 35=0|",
        {("EXCH", "session.heartbeat-when-idle", 9)},
    ),
    "wrong-comp-id-taken": (
        f"{order('a')}56=OTHER|\n{report('a', 'x1')}",
        {("BUYSIDE", "session.sends-right-identity", 5), ("EXCH", "session.wrong-comp-id-ends-session", 6)},
    ),
}


@pytest.mark.parametrize("name", INCIDENTS)
def test_a_log_and_a_capture_show_who_broke_which_rule_where(judge, name):
    script, expected = INCIDENTS[name]
    messages = talk(LOGON + PING + script)
    assert judge(log_of(messages)).found == expected
    assert judge(log_of(messages), fast_path=False).found == expected
    behind_the_handshake = {(party, rule, line + 2) for party, rule, line in expected}
    assert judge(pcap(packets_of(messages, close=False))).found == behind_the_handshake


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_log_gives_the_result_of_the_clean_file(judge, form):
    for script in (
        CLEAN,
        LOGON + PING + INCIDENTS["wrong-total"][0],
        LOGON + PING + INCIDENTS["gap-ignored"][0],
    ):
        messages = talk(script)
        clean, result = judge(log_of(messages)), judge(*FORMS[form](messages))
        assert result.broken == clean.broken
        assert bool(result.notices) == bool(clean.notices)
        assert (result.context.messages, result.context.exercised) == (len(messages), clean.context.exercised)


def test_zero_padded_numbers_are_the_same_numbers(judge):
    script = LOGON.replace("34=1|", "34=000001|") + "> 35=1|34=000002|112=a|\n< 35=0|34=000002|112=a|"
    result = judge(log_of(talk(script + TRADE + LOGOUT)))
    assert (result.found, result.notices) == (set(), "")


def test_sessions_are_told_apart_whatever_their_versions(judge):
    one = talk(LOGON + PING + INCIDENTS["wrong-total"][0])
    other = talk(
        LOGON.replace("553=trader|554=hunter2|", "") + PING * 3, client="OTHER", begin_string="FIX.4.2"
    )
    result = judge(log_of(sorted(one + other, key=lambda message: message[1])))
    assert result.context.sessions == 2
    assert result.broken == {("EXCH", "orders.cum-qty")}


@pytest.mark.parametrize("mask", [b"***", b"XXXXXXX", b"<redacted>", b"SOMEONE-ELSE", b""])
def test_redaction_gets_one_notice_and_hides_no_fault(judge, mask):
    text = log_of(talk(LOGON + PING + INCIDENTS["wrong-total"][0] + LOGOUT), b"|")
    result = judge(re.sub(rb"ACC-771|hunter2", mask, text))
    assert result.broken == {("EXCH", "orders.cum-qty")}
    assert result.notices.count("\n") == 0
    assert "4 messages have a wrong BodyLength or CheckSum" in result.notices


def test_redacted_quantities_leave_orders_unjudged(judge):
    result = judge(log_of(talk(CLEAN)).replace(b"38=100", b"38=***"))
    assert result.found == set()
    assert "OrderQty(38) is redacted" in result.notices


def test_a_wrong_checksum_that_the_peer_ignored_was_on_the_wire(judge):
    messages = talk(f"{LOGON}{PING}{order('a')}\n> 35=0|\n< 35=2|7=3|16=0|")
    result = judge(log_of(messages).replace(b"55=IBM", b"55=IBN"))
    assert result.found == {("BUYSIDE", "session.sends-well-framed", 5)}


def test_a_defect_in_every_message_is_counted_and_hides_no_fault(judge):
    reports = "".join(f"{order(n)}\n{report(n, f'e{n}', extra='4999=x|')}\n" for n in range(30))
    result = judge(log_of(talk(f"{LOGON}{PING}{reports}{order('a')}34=70|\n{report('a', 'x1')}")))
    counts = {each.violation.property.id: each.count for each in result.context.incidents.values()}
    assert counts["session.sends-valid-messages"] == 30
    assert ("EXCH", "session.early-message-waits") in result.broken


def test_a_lost_order_keeps_its_place_when_the_rest_is_forgotten(judge, monkeypatch):
    monkeypatch.setattr(conversation, "MEMORY", 60)
    trades = "".join(f"+1\n{order(n)}\n{report(n, f'e{n}')}\n" for n in range(100))
    result = judge(log_of(talk(f"{LOGON}{PING}{order('a')}\n{trades}{LOGOUT}")))
    assert ("EXCH", "orders.request-answered", 5) in result.found


def test_open_orders_are_bounded_with_a_notice_and_no_finding(judge, monkeypatch):
    monkeypatch.setattr(context, "MAX_ORDER_IDS", 500)
    orders = "".join(f"{order(n)}\n{report(n, f'e{n}')}\n" for n in range(2100))
    result = judge(log_of(talk(LOGON + orders + report(0, "late", "F", "1", 40, 60, "32=40|31=10.5|"))))
    assert result.found == set()
    assert "Too many orders were open" in result.notices
    assert result.context.translators[0].readers[0].held() < 2100
