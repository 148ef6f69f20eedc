"""Each venue has its own part of the fuzzing state."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from venuecheck.adapters.settings import Session, Settings
from venuecheck.corpus.files import Case
from venuecheck.fix.trace import Trace
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.display import Display
from venuecheck.fuzzing.scenario_pool import CAPACITY
from venuecheck.fuzzing.state_file import StateFile, scenario_in, venue_key
from venuecheck.fuzzing.updates import Found
from venuecheck.properties.session import rules
from venuecheck.results.outcome import Finding
from venuecheck.strategies import session_steps as s

FORMAT_1 = Path(__file__).with_name("state-format-1.jsonl")  # as version 0.1.0 wrote it


def key(venue="reference", **given):
    return venue_key(Settings(venue=venue, **given))


def test_what_tells_venues_apart():
    keys = [
        key(),
        key("reference:session"),
        key(fault="gap-ignored"),
        key(fault="gap-ignored,resend-without-poss-dup"),
        key("python:one:Engine"),
        key("python:two:Engine"),
        key("tcp://127.0.0.1:9878"),
        key("tcp://127.0.0.1:9878", begin_string="FIX.4.2"),
        key("tcp://127.0.0.1:9878", sessions=(Session(target_comp_id="OTHER"),)),
        key("listen://127.0.0.1:9878"),
        key("tcp://uat.example:9878"),
        key("tcp://uat.example:9879"),
        key("tcp://dev.example:9878"),
    ]

    assert len(set(keys)) == len(keys)


def test_what_does_not():
    ours = Session(sender_comp_id="DESK2", password="new")

    assert key("tcp://127.0.0.1:9878") == key("tcp://localhost:41234", sessions=(ours,))
    assert key("tcp://uat.example:9878") == key("tls://UAT.example:9878/#word")
    assert key(fault="a,b") == key(fault="b,a")


def test_a_venue_neither_reads_nor_crowds_out_the_state_of_another(tmp_path):
    first = StateFile(path := tmp_path / "state", "a")
    first.add_scenario("session", (s.Logout(),))
    first.add_finding(SimpleNamespace(property=rules.GAP, variant="", case=Path("gap.json")))

    second = StateFile(path, "b")
    assert (second.scenarios, second.findings) == ({}, {})
    assert "only the state of other venues" in second.notices[0]
    for skip in range(CAPACITY + 1):
        second.add_scenario("session", (s.Heartbeat(skip=skip),))
    second.flush()

    assert len(StateFile(path, "b").scenarios["session"]) == CAPACITY
    again = StateFile(path, "a")
    assert [scenario_in(line) for line in again.scenarios["session"]] == [(s.Logout(),)]
    assert (again.findings, again.notices) == ({(rules.GAP.id, ""): "gap.json"}, [])


def test_format_1_opens_whole_and_then_belongs_to_one_venue(tmp_path):
    (path := tmp_path / "state").write_bytes(FORMAT_1.read_bytes())
    old = [json.loads(line) for line in FORMAT_1.read_text().splitlines()[1:]]
    scenarios = [(each["suite"], scenario_in(json.dumps(each))) for each in old if "suite" in each]
    findings = {(each["property"], each["variant"]): each["case"] for each in old if "case" in each}
    assert scenarios and findings

    first, other, later = StateFile(path, "a"), StateFile(path, "b"), StateFile(path, "a")

    for state_file in first, later:
        held = {(suite, scenario_in(line)) for suite, lines in state_file.scenarios.items() for line in lines}
        assert (held, state_file.findings) == (set(scenarios), findings)
    assert (other.scenarios, other.findings, later.notices) == ({}, {}, [])
    assert f"--state {path}.format-1" in first.notices[0]
    assert Path(f"{path}.format-1").read_bytes() == FORMAT_1.read_bytes()


@pytest.mark.parametrize(("scenario", "new"), [((s.Order(),), False), ((s.Logout(),), True)])
def test_a_finding_whose_variant_has_got_a_name_is_known_by_its_case(tmp_path, scenario, new):
    case = Case("session", rules.GAP.id, (s.Order(),), tmp_path / "gap.json")
    StateFile(path := tmp_path / "state").add_finding(
        SimpleNamespace(property=rules.GAP, variant="", case=case.path)
    )
    campaign = Campaign(Settings(corpus=tmp_path), [case], StateFile(path), Display(1))
    finding = Finding(
        property=rules.GAP,
        summary="",
        trace=Trace(),
        at=0,
        variant="named",
        suite="session",
        scenario=scenario,
    )

    campaign.receive("main", Found(finding, replayed=False))

    assert finding.new is new


def test_a_campaign_resumes_only_on_its_own_venue(venuecheck, tmp_path):
    (tmp_path / ".venuecheck").mkdir()
    (tmp_path / ".venuecheck" / "fuzz.jsonl").write_bytes(FORMAT_1.read_bytes())

    def said(*words):
        return venuecheck("fuzz", "--suite=session", "--workers=1", "--time=0.1s", *words).out

    assert "resumed with" in said()
    assert "resumed with" not in said("--begin-string=FIX.4.2")
    assert "resumed with" in said()
