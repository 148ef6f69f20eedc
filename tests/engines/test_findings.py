"""What docs/findings.md says of each FIX engine is what venuecheck finds."""

import json
import re
from fnmatch import fnmatch
from pathlib import Path

import pytest
from launcher.deployments import DEPLOYMENTS, WITH_PASSWORDS, Deployment

from venuecheck import catalog
from venuecheck.corpus.files import SHIPPED, case_files, load_case

HERE = Path(__file__).resolve().parent
RECORD = [line.split() for line in (HERE / "findings.txt").read_text().splitlines() if line[0] != "#"]
SUITES = ("session", "session-numbers", "messages")
catalog.suites()  # they define the steps that cases hold
CASES = {path.stem: path for path in case_files(SHIPPED) if load_case(path).suite in SUITES}

# jspurefix writes its store and runs its application in the background. What it does after a reconnect, and
# the order of its answers in a gap, differ from run to run, so there only the rest is held to the record.
RACY_CASES = re.compile(r".*(logon|logout|refused-|old-|stranger|second-|early-order|in-gap|early-resend)")
# Its answer to every Logon lacks ResetSeqNumFlag.
IN_EVERY_CASE = {"jspurefix": "session.logon-resets-numbers"}
# asyncfix answers no Logout, and most cases end in one. That fault is held to the case that has nothing else.
IN_ONE_CASE = {"asyncfix": ("plain-logout", "session.logout-answered")}
MISREAD = "session.bad-number-not-misread"


def recorded(deployment):
    return {(case, rule) for case, rule, *where in RECORD if any(fnmatch(str(deployment), w) for w in where)}


@pytest.mark.parametrize("deployment", DEPLOYMENTS, ids=str)
def test_an_engine_breaks_just_the_recorded_rules(venuecheck, tmp_path, deployment):
    names = [name for name in CASES if deployment.engine != "jspurefix" or not RACY_CASES.match(name)]
    if deployment.begin_string != "FIX.4.4":  # the cases of the messages suite hold that version's fields
        names = [name for name in names if load_case(CASES[name]).suite != "messages"]
    expected = {(case, rule) for case, rule in recorded(deployment) if case in names}
    judged_whole = (name for name in names if load_case(CASES[name]).suite != "session-numbers")
    expected |= {(name, rule) for name in judged_whole if (rule := IN_EVERY_CASE.get(deployment.engine))}

    def broken(target, cases):
        report = venuecheck("replay", *target, *(CASES[name] for name in cases)).report
        assert report["errors"] == []
        pairs = {(Path(case["path"]).stem, rule) for case in report["cases"] for rule in case["broken"]}
        only_case, common_rule = IN_ONE_CASE.get(deployment.engine, (None, None))
        return {(case, rule) for case, rule in pairs if rule != common_rule or case == only_case}

    with deployment.started(tmp_path, timers=False) as target:
        found = broken(target, names)
        # Engines race with a quick reconnect now and then, so a case differs only if it does so twice.
        if doubtful := {case for case, _ in found ^ expected}:
            found = {pair for pair in found if pair[0] not in doubtful} | broken(target, doubtful)

    assert found == expected


@pytest.mark.parametrize("engine", ["quickfix-cpp", "fixcore"])
def test_generation_finds_the_recorded_rules_and_no_other(venuecheck, tmp_path, engine):
    deployment = Deployment(engine)

    with deployment.started(tmp_path) as target:
        result = venuecheck("run", *target, "--suite", "session,messages", "--seed", 1)

    # No case is kept of what ends the engine. The suite that does so runs last, and is cut short by it.
    rules = {rule for _, rule in recorded(deployment)} - {MISREAD}
    sure = {finding["property"] for finding in result.report["findings"] if not finding["intermittent"]}
    of_the_crash = {"venue.stays-up", MISREAD} if engine == "quickfix-cpp" else set()
    assert sure - of_the_crash <= rules <= result.broken, result.out


@pytest.mark.parametrize("deployment", WITH_PASSWORDS, ids=str)
def test_an_engine_lets_its_application_refuse_a_wrong_password(venuecheck, tmp_path, deployment):
    rule, case = "session.wrong-credentials-refused", tmp_path / "case.json"
    steps = [{"step": "bad-logon", "defect": "password"}]
    case.write_text(json.dumps({"format": 1, "suite": "session", "property": rule, "steps": steps}))

    with deployment.started(tmp_path) as target:
        result = venuecheck("replay", *target, case)

    assert (
        rule not in result.broken
        and next(row for row in result.report["properties"] if row["id"] == rule)["exercised"]
    )


@pytest.mark.parametrize(
    ("engine", "rules"),
    [
        ("quickfix-j", "session.gap-requests-resend"),
        ("quickfix-go", "session.sends-well-framed"),
        ("jspurefix", "session.backward-reset-rejected,session.order-acted-on-once"),
    ],
)
def test_generation_finds_an_engines_known_faults(venuecheck, tmp_path, engine, rules):
    with Deployment(engine).started(tmp_path) as target:
        result = venuecheck("run", *target, "--only", rules, "--seed", 1)

    assert result.broken == set(rules.split(",")), result.out


def test_the_docs_name_every_recorded_case():
    page = (HERE.parents[1] / "docs" / "findings.md").read_text()

    assert {case for case, *_ in RECORD} == set(CASES)
    assert [name for name in CASES if f"`{name}`" not in page] == []
