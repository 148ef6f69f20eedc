"""QuickFIX .def scripts: read, played, and written from findings."""

import re

import pytest

from venuecheck.adapters.session.script_player import framed
from venuecheck.corpus.scripts import load_script
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import encode, fields_of

SCRIPT = """# A TestRequest is answered
iCONNECT
I8=FIX.4.4|35=A|34=1|49=CLIENT|52=<TIME>|56=VENUE|98=0|108=30|141=Y|
E8=FIX.4.4|35=A|34=1|49=VENUE|56=CLIENT|52=00000000-00:00:00|98=0|108=30|141=Y|10=0|

I8=FIX.4.4|35=1|34=2|49=CLIENT|52=<TIME-1>|56=VENUE|112=PING|
E8=FIX.4.4|35=0|34=2|49=VENUE|56=CLIENT|52=00000000-00:00:00|112=PING|
i2,CONNECT
I2,8=FIX.4.4|35=A|34=3|49=CLIENT|52=<TIME>|56=VENUE|98=0|108=30|
e2,DISCONNECT
""".replace("|", "\x01")


def test_a_line_gets_its_times_length_and_checksum_unless_it_has_them():
    assert framed("8=FIX.4.4\x0135=0\x0152=<TIME+61>\x01", 0) == encode(
        "FIX.4.4", fields_of("35=0|52=19700101-00:01:01")
    )
    assert framed("8=FIX.4.4\x019=1\x0135=0\x0110=0\x01", 0) == b"8=FIX.4.4\x019=1\x0135=0\x0110=0\x01"


def test_scripts_match_by_position_and_each_failure_names_its_line(venuecheck, tmp_path):
    (tmp_path / "good.def").write_text(SCRIPT.replace("\n", "\r\n"), encoding="utf-16")
    (tmp_path / "order.def").write_text(SCRIPT.replace("49=VENUE\x0156=CLIENT", "56=CLIENT\x0149=VENUE"))
    (tmp_path / "value.def").write_text(SCRIPT.replace("00\x01112=PING", "00\x01112=PONG"))

    result = venuecheck("replay", ".")

    assert (result.status, "good.def: passes" in result.out) == (1, True)
    assert [finding["summary"] for finding in result.report["findings"]] == [
        "expected 56=CLIENT, got 49=VENUE (order.def, line 4)",
        "expected 112=PONG, got 112=PING (value.def, line 7)",
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("iCONNECT\nWAIT 5", "line 2: expected I or E and a message"),
        ("iCONNECT\nI8=FIX.4.4|35=0|", "line 2: the message has no SOH"),
        ("# first\neDISCONNECT", "line 2: connection 1 is not open"),
        ("iCONNECT\niDISCONNECT\neDISCONNECT", "line 3: connection 1 is not open"),
        ("iCONNECT\nE8=FIX.4.4\x01junk\x01", "line 2: an expected message must"),
        ("iCONNECT", "the script expects nothing"),
    ],
)
def test_a_bad_script_names_the_line(tmp_path, text, complaint):
    (tmp_path / "bad.def").write_text(text)

    with pytest.raises(CheckError, match=re.escape(complaint)):
        load_script(tmp_path / "bad.def")


@pytest.mark.parametrize(
    ("fault", "steps"),
    [
        ("garbage-uses-number", '{"step": "garbage"}'),
        ("begin-string-unchecked", '{"step": "bad-header", "offence": "begin-string"}'),
        ("second-logon-takes-over", '{"step": "second-connection"}'),
        ("gap-fill-beyond-last", '{"step": "resend-request", "back": -50}'),
        ("logon-number-adopted", '{"step": "logon", "skip": 1}'),
    ],
)
def test_an_exported_finding_fails_until_the_fault_is_mended(venuecheck, tmp_path, fault, steps):
    (tmp_path / "case.json").write_text(
        f'{{"format": 1, "suite": "session", "property": "", "steps": [{steps}]}}'
    )
    (tmp_path / "venuecheck.toml").write_text("[limits]\nreply_seconds = 1.5")
    venuecheck("replay", "--fault", fault, "case.json", "--def", "scripts")

    faulty = venuecheck("replay", "--fault", fault, "scripts")
    mended = venuecheck("replay", "--venue", "reference:session", "scripts")

    assert (faulty.status, mended.status) == (1, 0), mended.out
