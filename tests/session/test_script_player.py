"""A scenario of scripts is played by the same loop as any other."""

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.corpus.scripts import load_script
from venuecheck.properties.script.suite import ScriptSuite

SCRIPT = """iCONNECT
I8=FIX.4.4|35=A|34=1|49=CLIENT|52=<TIME>|56=VENUE|98=0|108=30|141=Y|
E8=FIX.4.4|35=A|34=1|49=VENUE|56=CLIENT|52=00000000-00:00:00|98=0|108={}|141=Y|10=0|
""".replace("|", "\x01")


def test_a_mismatch_in_the_second_of_two_scripts_is_placed_in_the_second_step(tmp_path):
    (tmp_path / "right.def").write_text(SCRIPT.format(30))
    (tmp_path / "wrong.def").write_text(SCRIPT.format(31))
    scenario = (*load_script(tmp_path / "right.def").scenario, *load_script(tmp_path / "wrong.def").scenario)

    with Venue(Settings(venue="reference:session")) as venue:
        suite = ScriptSuite(venue)
        trace = suite.play(scenario, 3)

    [violation] = suite.judge(trace).violations
    assert violation.summary.startswith("expected 108=31, got 108=30")
    assert trace.step_at(violation.at) == 1
