"""The reference session engine, stepped by hand with a clock of the test's."""

import pytest

from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.framing import parse
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.versions import VERSIONS
from venuecheck.models.session import types
from venuecheck.models.session.engine import Engine

START = 1_800_000_000


def arrival(engine, text):
    kind, _, rest = text.partition("|")
    header = f"{kind}|49=C|56=V|52={format_timestamp(START, milliseconds=False)}|"
    return types.Arrived(build(engine.agreement.version.begin_string, fields_of(header + rest)))


def written(outputs):
    return [parse(output.data) for output in outputs if isinstance(output, types.Write)]


def logged_on(name="FIX.4.4"):
    version = VERSIONS[name]
    engine = Engine(
        types.Agreement(version=version, dictionary=standard_dictionary(version), own_id="V", peer_id="C")
    )
    engine, _ = engine.step(types.Connected(), START)
    logon = "35=A|34=1|98=0|108=30|" + ("1137=9|" if version.appl_ver_id else "")
    return engine.step(arrival(engine, logon), START)[0]


def test_a_step_leaves_the_engine_as_it_was():
    engine = logged_on()
    event = arrival(engine, "35=0|34=5|")

    first, second = engine.step(event, START), engine.step(event, START)

    assert first[1] == second[1] != []
    assert (first[0].recovering, engine.recovering) == (True, False)


def test_silence_brings_a_heartbeat_then_a_test_request_then_the_end():
    engine, sent = logged_on(), {}

    for second in range(1, 100):
        engine, outputs = engine.step(types.Tick(), START + second)
        for message in written(outputs):
            sent[second] = message.type

    assert sent == {30: "0", 36: "1", 66: "0", 72: "5"}
    assert engine.phase is types.Phase.DISCONNECTED


@pytest.mark.parametrize(
    ("version", "open_end", "reason", "time_length"),
    [("FIX.4.0", "999999", None, 17), ("FIX.4.2", "0", None, 21), ("FIX.5.0SP2", "0", "13", 21)],
)
def test_versions_differ_in_open_ends_reasons_and_timestamps(version, open_end, reason, time_length):
    engine = logged_on(version)

    (request,) = written(engine.step(arrival(engine, "35=0|34=5|"), START)[1])
    (reject,) = written(engine.step(arrival(engine, "35=1|34=2|112=a|112=b|"), START)[1])

    assert (request[16], reject.get(373), len(reject[52])) == (open_end, reason, time_length)
