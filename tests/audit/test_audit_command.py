import json
from pathlib import Path

import pytest

from .kit import CLEAN, LOGON, LOGOUT, PING, log_of, order, packets_of, pcap, report, talk

SPEC = Path(__file__).parents[2] / "examples" / "stop_spread" / "venue.ipl"
NASTY = "<script>alert(1)</script>\x1b[2J\x9b"
NIGHT = talk(
    f"""{LOGON}{PING}
    {order("ord-1")}55=IBM|58={NASTY}|453=1|448=JSMITH|447=D|452=11|
    {report("ord-1", "x1")}
    {LOGOUT}"""
)


def test_a_clean_log_on_standard_input_passes(venuecheck):
    result = venuecheck("audit", stdin=log_of(talk(CLEAN), b"|").decode())
    assert (result.status, result.report["findings"], result.report["notices"]) == (0, [], [])
    assert result.report["stats"]["messages_read"] == 9
    assert result.status_of("orders.cum-qty") == "passed"
    assert result.status_of("session.gap-requests-resend") == "not-exercised"


def test_an_incident_is_reported_safely_and_becomes_a_test_that_names_nobody(venuecheck, tmp_path):
    (tmp_path / "night.log").write_bytes(log_of(NIGHT))
    result = venuecheck(
        "audit", "night.log", "--html", "page.html", "--pcap", "captures", "--junit", "junit.xml"
    )
    client, venue = result.report["findings"]
    assert result.status == 1
    assert (client["party"], client["property"], client["line"]) == (
        "BUYSIDE",
        "session.sends-valid-messages",
        5,
    )
    assert (venue["party"], venue["property"], venue["file"]) == (
        "EXCH",
        "messages.repeated-tag",
        "night.log",
    )
    assert "EXCH broke it towards BUYSIDE at night.log, line 6." in result.out

    page = (tmp_path / "page.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    for text in result.out, page, (tmp_path / "junit.xml").read_text():
        assert not {"\x1b", "\x9b"} & set(text)
    captures = sorted((tmp_path / "captures").iterdir())
    assert "hunter2" not in result.out + page + json.dumps(result.report)
    assert not any(b"hunter2" in path.read_bytes() for path in captures)
    assert venuecheck("audit", captures[1]).broken == result.broken

    case = (tmp_path / venue["case"]).read_text()
    assert not [word for word in ("BUYSIDE", "EXCH", "ACC-771", "ord-1", "JSMITH", "script") if word in case]
    shrunk = venuecheck("replay", "--shrink", "--fault", "repeated-tag-overwrites", venue["case"])
    assert [(each["property"], each["steps"]) for each in shrunk.report["findings"]] == [
        ("messages.repeated-tag", 1)
    ]
    assert venuecheck("replay", venue["case"]).status == 0


def test_a_capture_names_the_packet_and_waivers_apply(venuecheck, tmp_path):
    (tmp_path / "night.pcap").write_bytes(pcap(packets_of(NIGHT)))
    rules = ("session.sends-valid-messages", "messages.repeated-tag")
    waivers = (f'[[waivers]]\nproperty = "{rule}"\nreason = "agreed"\n' for rule in rules)
    (tmp_path / "venuecheck.toml").write_text("".join(waivers))
    result = venuecheck("audit", "night.pcap")
    assert result.status == 0
    assert [(each["packet"], each["waived"]) for each in result.report["findings"]] == [(7, True), (8, True)]


def test_a_specification_judges_too(venuecheck, tmp_path):
    (tmp_path / "day.log").write_bytes(
        log_of(talk(f"{LOGON}{order('a', 0)}\n{report('a', 'x1')}".replace("38=100", "38=0")))
    )
    result = venuecheck("audit", "day.log", "--spec", SPEC)
    [finding] = [each for each in result.report["findings"] if each["property"].startswith("spec.invalid")]
    assert (finding["party"], finding["line"]) == ("EXCH", 4)
    assert venuecheck("replay", "--spec", SPEC, finding["case"]).status == 0


@pytest.mark.parametrize("others", [[], ["day.log"]])
def test_a_file_with_no_fix_in_it_never_passes(venuecheck, tmp_path, others):
    (tmp_path / "day.log").write_bytes(log_of(talk(CLEAN)))
    (tmp_path / "notes.txt").write_text("The venue wants 8=FIX.4.4, they say.\n")
    result = venuecheck("audit", "notes.txt", *others)
    assert result.status == 2
    assert "notes.txt holds no FIX message" in result.err


def test_a_missing_file_is_named(venuecheck):
    result = venuecheck("audit", "gone.log")
    assert (result.status, result.err) == (2, "Error: Cannot read gone.log: No such file or directory.\n")


@pytest.mark.parametrize("arguments", [("night", "--html", "night"), ("--html", "day.log", "night")])
def test_a_report_overwrites_no_recording(venuecheck, tmp_path, arguments):
    for name in "night", "day.log":
        (tmp_path / name).write_bytes(log_of(NIGHT))
    assert venuecheck("audit", *arguments).status == 2
    assert {(tmp_path / name).read_bytes() for name in ("night", "day.log")} == {log_of(NIGHT)}


def test_secrets_are_hidden_wherever_they_stand_and_prices_are_not(venuecheck, tmp_path):
    logon = "> 35=A|34=1|98=0|108=30|141=Y|383=4096|95=7|96=raw-key|\n"
    messages = talk(
        f"""{logon}< 35=A|34=1|98=0|108=30|141=Y|
        {logon.replace("34=1", "34=2").replace("raw-key", "old-key")}
        > 35=BE|34=2|923=r|924=3|553=trader|554=hunter2|925=hunter3|
        < 35=BF|923=r|553=trader|926=5|927=it is now hunter3|
        {order("a", 4096)}55=IBM|"""
    )
    log = log_of(messages).replace(b"\x0135=A\x0134=2", b"\x0134=2\x0135=A")
    (tmp_path / "night.log").write_bytes(log)
    result = venuecheck("audit", "night.log", "--html", "page.html")
    shown = result.out + json.dumps(result.report) + (tmp_path / "page.html").read_text()
    assert "OrderQty(38)=4096" in result.out
    assert "it is now ***" in result.out
    assert [word for word in ("raw-key", "old-key", "hunter") if word in shown] == []


def test_messages_of_no_session_never_pass(venuecheck):
    result = venuecheck("audit", stdin=log_of(talk(CLEAN, client="A", venue="A")).decode())
    assert (result.status, result.err) == (
        2,
        "Error: No message could be put in a session, so nothing was judged.\n",
    )
