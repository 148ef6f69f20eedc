import json
import re

import pytest

from venuecheck import catalog
from venuecheck.adapters.venue import Venue
from venuecheck.cases.storage import suite_of
from venuecheck.config.target import Target
from venuecheck.corpus.files import SHIPPED, Case, case_files, load_case, save_case
from venuecheck.fix.errors import CheckError
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.machine import generate

FORMAT_1 = """{
  "format": 1,
  "suite": "session",
  "property": "session.gap-requests-resend",
  "steps": [
    {"step": "order", "skip": 2},
    {"step": "logon", "reset": true}
  ]
}
"""
SCENARIO = (steps.Order(skip=2), steps.Logon(reset=True))


def test_format_1_is_written_and_read_as_documented(tmp_path):
    case = Case("session", "session.gap-requests-resend", SCENARIO)

    (path, is_new), again = save_case(case, tmp_path), save_case(case, tmp_path)

    assert (path.read_text(), load_case(path).scenario) == (FORMAT_1, SCENARIO)
    assert (is_new, again, list(tmp_path.iterdir())) == (True, (path, False), [path])


@pytest.mark.parametrize("suite", catalog.suites_in(["session", "messages"]), ids=lambda suite: suite.name)
def test_generated_scenarios_survive_their_files(suite, tmp_path):
    source = suite(Venue(Target().settings())).source()

    for scenario in generate(source, seed=1, examples=40):
        assert load_case(save_case(Case(suite.name, "a.b", scenario), tmp_path)[0]).scenario == scenario


def test_every_shipped_case_names_a_suite_and_a_property():
    cases = [load_case(path) for path in case_files(SHIPPED)]

    assert cases
    assert [
        case.path for case in cases if case.property not in catalog.properties() or not suite_of(case)
    ] == []


def test_the_reference_passes_the_shipped_cases(venuecheck):
    result = venuecheck("replay", "--shipped", "--strict")

    assert result.status == 0, result.out + result.err


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"format": 1', '"format": 2', "the case has format 2. Upgrade venuecheck"),
        ('"format": 1,', "", "this is no case"),
        ('"format": 1', '"format": "1"', "'format' must be a whole number such as 1, and is \"1\""),
        ('"steps": [', '"steps": [], "steps": [', "the key 'steps' stands twice"),
        ('"suite": "session",', '"suite": "session"', "line 4: the case is not valid JSON"),
        ('"order"', '"ordr"', "step 1: there is no kind of step 'ordr'. Did you mean 'order'?"),
        ('"skip"', '"skp"', "step 1: 'order' has no key 'skp'. Did you mean 'skip'?"),
        ("true", '"yes"', "step 2, 'reset': Input should be a valid boolean"),
        (": 2}", ": 99999999999}", "step 1, 'skip': Input should be less than"),
        (
            '{"step": "order", "skip": 2}',
            ",".join(['{"step": "order"}'] * 5000),
            "more than the limit of 5,000",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_case_names_the_place_and_the_cause(tmp_path, old, new, complaint):
    (tmp_path / "case.json").write_text(FORMAT_1.replace(old, new))

    with pytest.raises(CheckError, match=r"case\.json.*" + re.escape(complaint)):
        load_case(tmp_path / "case.json")


def test_a_damaged_case_is_named_and_left_alone_while_the_others_replay(venuecheck, tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases/bad.json").write_text("{")
    (tmp_path / "cases/good.json").write_text(FORMAT_1, encoding="utf-16")

    result = venuecheck("replay", "cases")

    assert (result.status, "cases/bad.json, line 1" in result.err) == (2, True)
    assert [(case["path"], case["status"]) for case in result.report["cases"]] == [
        ("cases/good.json", "fixed")
    ]
    assert (tmp_path / "cases/bad.json").read_text() == "{"


def test_a_case_of_an_unknown_rule_does_not_pass(venuecheck, tmp_path):
    (tmp_path / "case.json").write_text(FORMAT_1.replace("session.gap-requests-resend", "acme.mine"))

    result = venuecheck("replay", "case.json")

    assert (result.status, "there is no property 'acme.mine'" in result.err) == (2, True)


def test_replay_shrinks_a_case_on_request(venuecheck, tmp_path):
    (tmp_path / "long.json").write_text(FORMAT_1)

    (finding,) = venuecheck("replay", "--fault", "gap-ignored", "--shrink", "long.json").report["findings"]

    assert json.loads((tmp_path / finding["case"]).read_text())["steps"] == [{"step": "heartbeat", "skip": 1}]
