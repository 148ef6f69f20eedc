import re
from decimal import Decimal

import pytest

from venuecheck.config.target import Target
from venuecheck.fix.errors import CheckError

CONFIG = """venue = "tcp://127.0.0.1:${PORT}"
dictionary = "venue.xml"

[[sessions]]
sender_comp_id = "A"
password = "${SECRET}$${x}"

[[sessions]]
sender_comp_id = "B"
header_fields = { 50 = "DESK" }

[order]
price = 10.10
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("PORT", "9878")
    monkeypatch.setenv("SECRET", "hunter2")

    def read(content, **options):
        path = tmp_path / "venuecheck.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Target(config=path, **options).settings()

    return read


def test_a_config_reads_the_environment_and_takes_paths_from_its_folder(load, tmp_path):
    settings = load(CONFIG)

    assert (settings.venue, settings.dictionary) == ("tcp://127.0.0.1:9878", (tmp_path / "venue.xml",))
    assert (settings.sessions[0].password, settings.secrets) == ("hunter2${x}", ("hunter2",))
    assert (settings.sessions[1].header_fields, settings.order.price) == ({50: "DESK"}, Decimal("10.10"))
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_config_saved_on_windows_loads_the_same(load, encoding):
    assert load(CONFIG.replace("\n", "\r\n").encode(encoding)) == load(CONFIG)


def test_a_comp_id_option_chooses_among_the_sessions(load):
    (session,) = load(CONFIG, sender_comp_id="B").sessions

    assert session.header_fields == {50: "DESK"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("\nvenu = 'x'", "line 2: venu: there is no such key. Did you mean 'venue'?"),
        ("[limit]", "line 1: limit: there is no such key. Did you mean 'limits'?"),
        ("reply_seconds = 3", "It belongs under [limits]."),
        (
            "[tls]\ntest_environment = true",
            "line 2: tls.test_environment: there is no such key. It belongs at the top",
        ),
        (
            "[[sessions]]\n[[sessions]]\npasword = 'x'",
            "line 3: sessions[2].pasword: there is no such key. Did you",
        ),
        ("[[sessions]]\n[[sessions]]", "line 2: sessions[2]: this has the CompIDs of an earlier session"),
        (
            "[sessions]\nusername = 'x'",
            "sessions: expected a list in brackets, or tables headed [[like this]]",
        ),
        ("[[sessions]]\npassword = 1234", "line 2: sessions[1].password: expected text in quotes"),
        ("[[sessions]]\npassword = '${NO_SUCH_THING}'", "the environment has no variable 'NO_SUCH_THING'"),
        ('[[sessions]]\nusername = "a\\u0001b"', "which FIX cannot carry"),
        ("[limits]\nreply_seconds = -1", "line 2: limits.reply_seconds: it should be greater than 0"),
        ("[limits]\nreply_seconds = inf", "limits.reply_seconds: it should be a"),
        ("[[waivers]]\nproperty = 'session.garbled-ignored'", "waivers[1].reason: this key is required"),
        (
            "[[waivers]]\nproperty = 'session.garbled-ignore'\nreason = 'r'",
            "Did you mean 'session.garbled-ignored'?",
        ),
        ("[order]\nprice = 1e999999999", "order.price: it should have at most 18 digits"),
        ("[limits]\nheartbeat_min = 60\nheartbeat_max = 30", "line 1: limits: heartbeat_max is below"),
        ("[[sessions]]\nheader_fields = { 34 = '7' }", "venuecheck sets tag 34 itself"),
        ("plugins = ['no_such_module']", "Cannot import 'no_such_module'"),
        ("venue = tcp", "not valid TOML: Invalid value (at line 1, column 9)"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 2_000_000, "larger than the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_config_names_the_place_and_the_cause(load, text, complaint):
    with pytest.raises(CheckError, match=re.escape(complaint)):
        load(text)
