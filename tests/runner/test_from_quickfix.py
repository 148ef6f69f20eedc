import tomllib

import pytest
from pydantic import TypeAdapter

from venuecheck.adapters.settings import Options
from venuecheck.config.from_quickfix import config_from
from venuecheck.fix.errors import CheckError

ACCEPTOR = """\
# the exchange
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort=5001
SenderCompID=EXCH
BeginString=FIX.4.2
MaxLatency=30

[SESSION]
TargetCompID=FIRM1
TargetSubID=DESK
ResetOnLogon=Y
[SESSION]
TargetCompID=FIRM2
[SESSION]
TargetCompID=FIRM3
BeginString=FIX.4.4
"""
CLIENT = """\
[session]
ConnectionType = initiator
BeginString=FIXT.1.1
DefaultApplVerID=8
SenderCompID=FIRM
TargetCompID=EXCH
SocketConnectHost=uat.example.com
SocketConnectPort=443
ReconnectInterval=2
Username=trader
Password=hunter2#=
LogonTag=96=token123
TransportDataDictionary=FIXT11.xml
AppDataDictionary=spec\\venue.xml
"""


@pytest.fixture
def convert(tmp_path):
    def convert(text, encoding="utf-8", **options):
        (tmp_path / "fix.cfg").write_bytes(text.encode(encoding))
        config = config_from(tmp_path / "fix.cfg", folder=tmp_path, **options)
        return TypeAdapter(Options).validate_python(tomllib.loads(config)), config

    return convert


def comp_ids(options):
    return [(session.sender_comp_id, session.target_comp_id) for session in options.sessions]


def test_an_acceptors_file_describes_the_venue_so_the_ids_are_swapped(convert):
    options, text = convert(ACCEPTOR)
    assert (options.venue, options.begin_string) == ("tcp://127.0.0.1:5001", "FIX.4.2")
    assert comp_ids(options) == [("FIRM1", "EXCH"), ("FIRM2", "EXCH")]
    assert options.sessions[0].header_fields == {50: "DESK"}
    assert (options.limits.clock_skew_seconds, options.features.persistent_numbers) == (30, False)
    assert "the sessions at line 15" in text


def test_an_initiators_file_describes_our_own_end(convert, tmp_path):
    (tmp_path / "spec").mkdir()
    (tmp_path / "spec" / "venue.xml").touch()
    options, text = convert(CLIENT)
    assert (options.venue, options.begin_string) == ("tcp://uat.example.com:443", "FIX.5.0SP1")
    assert comp_ids(options) == [("FIRM", "EXCH")]
    assert [path.as_posix() for path in options.dictionary] == ["spec/venue.xml"]
    assert "FIXT11.xml was not found" in text
    assert not options.test_environment


def test_an_initiator_under_test_connects_to_us(convert):
    options, _ = convert(CLIENT.replace("uat.example.com", "localhost"), under_test=True)
    assert (options.venue, options.limits.reconnect_seconds) == ("listen://localhost:443", 7)
    assert comp_ids(options) == [("EXCH", "FIRM")]


def test_secrets_become_environment_variables(convert):
    options, text = convert(
        CLIENT + "SocketUseSSL=Y\nSocketKeyStore=a.jks\nSocketKeyStorePassword=opensesame\n"
    )
    (session,) = options.sessions
    assert (session.username, session.password) == ("trader", "${FIX_PASSWORD}")
    assert session.logon_fields == {96: "${FIX_LOGON_TAG_96}"}
    assert "Export a.jks as PEM" in text
    assert not any(secret in text for secret in ("hunter2", "token123", "opensesame"))


@pytest.mark.parametrize(
    "keys",
    [
        ("SocketCAFile", "SocketCertificateFile", "SocketPrivateKeyFile"),
        ("CertificationAuthoritiesFile", "ClientCertificateFile", "ClientCertificateKeyFile"),
    ],
)
def test_tls_files_carry_over_under_each_engines_names(convert, keys):
    options, _ = convert(CLIENT + "{}=ca.pem\n{}=me.pem\n{}=me.key\n".format(*keys))
    assert (options.venue[:6], options.tls.verify) == ("tls://", True)
    assert [p.name for p in (options.tls.ca, options.tls.certificate, options.tls.key)] == [
        "ca.pem",
        "me.pem",
        "me.key",
    ]


def test_the_venues_private_key_is_not_taken_for_ours(convert):
    options, _ = convert(ACCEPTOR + "[DEFAULT]\nSocketCertificateFile=v.pem\nSocketPrivateKeyFile=v.key\n")
    assert (options.tls.ca.name, options.tls.certificate, options.tls.key) == ("v.pem", None, None)


def test_odd_characters_stay_inside_their_value(convert):
    options, _ = convert(CLIENT.replace("FIRM", 'a"\\\x1b\x7f😀'))
    assert options.sessions[0].sender_comp_id == 'a"\\\x1b\x7f😀'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_gives_the_same_config(convert, encoding):
    assert convert(ACCEPTOR.replace("\n", "\r\n"), encoding) == convert(ACCEPTOR)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("[DEFAULT]\n", "", "line 2: a setting comes before"),
        ("[DEFAULT]", "[DEFALT]", "line 2: .* Did you mean 'DEFAULT'"),
        ("MaxLatency=30", "MaxLatency", "line 7: expected Key=Value"),
        ("=30", "=soon", "line 7: MaxLatency must be a whole number"),
        ("5001", "70000", "line 4: SocketAcceptPort must be from 1"),
        ("=acceptor", "=server", "line 3: ConnectionType is 'server'"),
        ("FIX.4.2", "FIX4.2", "line 6: 'FIX4.2' is no FIX version"),
        ("FIX.4.2", "FIXT.1.1", "line 9: this session has no DefaultApplVerID"),
        ("Logon=Y", "Logon=yes", "line 12: ResetOnLogon must be Y or N"),
        ("TargetCompID=FIRM2", "", "line 13: this session has no TargetCompID"),
        ("[SESSION]", "[DEFAULT]", "has no .SESSION."),
    ],
)
def test_a_broken_file_is_refused_with_its_line(convert, old, new, error):
    with pytest.raises(CheckError, match=f"fix.cfg.*{error}"):
        convert(ACCEPTOR.replace(old, new))
