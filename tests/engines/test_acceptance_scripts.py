"""QuickFIX's own scripts, against QuickFIX C++: a check on our player, and on our oracle."""

from dataclasses import replace

import pytest

from venuecheck.adapters.settings import Features, Session, Settings
from venuecheck.adapters.venue import Venue
from venuecheck.corpus.scripts import load_script
from venuecheck.properties.script.suite import ScriptSuite
from venuecheck.properties.session.monitor import judge_session
from venuecheck.properties.session.suite import terms_of

# Case 20 has an engine ask again for a gap that is still open. The script expects QuickFIX not to.
DEPARTURES = {"20_SimultaneousResendRequest": ["session.asks-again-after-resend"]}


@pytest.mark.parametrize(("version", "count"), [("4.2", 58), ("4.4", 59)])
def test_every_script_passes_and_the_oracle_objects_only_to_known_departures(
    launch, peer_data, version, count
):
    engine = launch("quickfix-cpp", application="echo", begin_string=f"FIX.{version}")
    digits = version.replace(".", "")
    settings = Settings(
        venue=f"tcp://127.0.0.1:{engine.port}",
        begin_string=f"FIX.{version}",
        sessions=(Session(sender_comp_id=f"TW{digits}", target_comp_id="ISLD"),),
        features=Features(persistent_numbers=False),
    )
    paths = sorted((peer_data / "peer-data" / "quickfix" / f"fix{digits}").glob("*.def"))
    failures, objections = [], {}

    with Venue(settings) as venue:
        suite = ScriptSuite(venue)
        terms = replace(terms_of(settings, venue.sessions[0], venue.dictionary), answers_orders=False)
        for path in paths:
            trace = suite.play(load_script(path).scenario, 3)
            failures += [violation.summary for violation in suite.judge(trace).violations]
            if violations := judge_session(trace, terms).violations:
                objections[path.stem] = [violation.property.id for violation in violations]

    assert (len(paths), failures) == (count, [])
    assert objections == DEPARTURES
