"""PASSED means checked: what hides a rule, what a run then says, and what is judged past a fault."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from venuecheck import catalog
from venuecheck.adapters.settings import Settings
from venuecheck.fix.message import EXECUTION_REPORT
from venuecheck.models.acknowledger import Acknowledger
from venuecheck.models.application import Outgoing

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))

import pairs


def waiving(tmp_path, *rules, variant=None):
    narrowed = f'variant = "{variant}"\n' * bool(variant)
    tables = (f'[[waivers]]\nproperty = "{rule}"\nreason = "Known."\n{narrowed}' for rule in rules)
    (tmp_path / "venuecheck.toml").write_text("".join(tables))


def row(result, rule):
    return next(row for row in result.report["properties"] if row["id"] == rule)


def faults(*names):
    return [f"--fault={name}" for name in names]


@pytest.mark.parametrize("pair", pairs.draw(6, seed=2), ids="+".join)
def test_of_two_faults_neither_rule_passes(pair):
    found = pairs.statuses(pair, seed=1)

    assert "failed" in found
    assert set(found) <= {"failed", "not-judged"}


@pytest.mark.parametrize(
    "pair",
    [
        ("logout-unanswered", "reset-may-lower"),
        ("reset-flag-not-echoed", "own-heartbeat-interval"),
        ("local-time-sent", "logout-with-empty-text"),
        ("fills-in-the-other-form", "avg-px-is-last-px"),
        ("resting-fill-has-incoming-side", "prices-sorted-as-text"),
        ("trades-at-incoming-price", "last-in-first-out"),
    ],
    ids="+".join,
)
def test_a_fault_that_shows_everywhere_hides_no_other(pair):
    assert pairs.statuses(pair, seed=1) == ["failed", "failed"]


@pytest.mark.parametrize(
    ("suite", "pair", "hider"),
    [
        ("session", ("logout-unanswered", "logout-with-empty-text"), "session.logout-answered"),
        ("session", ("never-tests-peer", "echo-must-come-next"), "session.test-request-when-silent"),
        ("matching", ("body-order-enforced", "last-in-first-out"), "matching.valid-order-accepted"),
    ],
)
def test_a_rule_about_a_reply_that_never_comes_is_not_judged(venuecheck, suite, pair, hider):
    rule = catalog.faults()[pair[1]].breaks

    result = venuecheck(
        "run", f"--suite={suite}", *faults(*pair), f"--only={rule}", "--seed=1", "--examples=8"
    )

    assert (result.status, row(result, rule)["hidden_by"]) == (2, [hider])


@pytest.mark.parametrize(
    ("fault", "first", "hidden", "cases"),
    [
        ("gap-ignored", "gap-requests-resend", "garbled-ignored", ["garbage", "gap"]),
        ("gap-ignored", "gap-requests-resend", "garbled-ignored", ["gap", "garbage"]),
        ("logout-unanswered", "logout-answered", "order-not-lost", ["logout", "logout-behind-gaps"]),
    ],
)
def test_evidence_that_a_simpler_fault_explains_is_no_finding(
    venuecheck, tmp_path, fault, first, hidden, cases
):
    early = {"step": "order", "skip": 1}
    steps = {"gap": [{"step": "heartbeat", "skip": 1}], "logout": []}
    steps["logout-behind-gaps"] = [early, early, {"step": "logout"}]
    steps["garbage"] = [{"step": "garbage", "what": "soh-in-value"}]
    for name in cases:
        case = {"format": 1, "suite": "session", "property": f"session.{first}", "steps": steps[name]}
        (tmp_path / f"{name}.json").write_text(json.dumps(case))

    result = venuecheck("replay", *faults(fault), *(f"{name}.json" for name in cases))

    assert [finding["property"] for finding in result.report["findings"]] == [f"session.{first}"]
    assert row(result, f"session.{hidden}")["hidden_by"] == [f"session.{first}"]
    assert {case["status"] for case in result.report["cases"]} == {"failing"}


def test_a_named_rule_that_is_not_checked_leaves_the_run_incomplete(venuecheck):
    only = "--only=session.heartbeat-accepted,matching.time-priority"

    result = venuecheck("run", "--venue=reference:session", only, "--examples=30", "--seed=1")

    assert result.status == 2
    assert "Not checked: matching.time-priority. It needs a book of its own" in result.err


@pytest.mark.parametrize(
    ("venue", "fault"),
    [
        ("dark-pool", "cum-qty-is-last-qty"),
        ("session", "last-in-first-out"),
        ("dark-pool-2015", "rank-mixed-by-time"),
    ],
)
def test_a_fault_that_the_named_venue_cannot_have_is_refused(venuecheck, venue, fault):
    result = venuecheck("run", f"--venue=reference:{venue}", *faults(fault))

    assert result.status == 2
    assert f"not of reference:{venue}" in result.err


def test_rules_behind_a_waived_fault_are_not_judged_and_the_run_is_incomplete(venuecheck, tmp_path):
    waiving(tmp_path, "session.gap-requests-resend")
    only = "--only=session.gap-requests-resend,session.order-acted-on-once,session.heartbeat-accepted"
    words = ("run", "--fault=gap-ignored", only, "--seed=1", "--examples=120")

    result = venuecheck(*words, "--junit=report.xml", "--html=report.html")

    assert result.status == 2
    assert row(result, "session.order-acted-on-once")["status"] == "not-judged"
    assert row(result, "session.order-acted-on-once")["hidden_by"] == ["session.gap-requests-resend"]
    assert result.status_of("session.heartbeat-accepted") == "passed"
    assert "[[waivers]]" in result.err
    assert result.out.splitlines()[-1].startswith("INCOMPLETE")
    stops = {stop["reason"]: stop["count"] for stop in result.report["stopped_early"]}
    assert stops["session.gap-requests-resend was broken"] > 0
    junit = ElementTree.parse(tmp_path / "report.xml").findtext("testsuite/system-out")
    for text in (result.out, junit, (tmp_path / "report.html").read_text()):
        assert f"Judging stopped early {sum(stops.values())} time" in text

    waiving(tmp_path, "session.gap-requests-resend", "session.order-acted-on-once")
    assert venuecheck(*words).status == 0


def test_a_waived_fault_that_hides_nothing_leaves_a_pass(venuecheck, tmp_path):
    waiving(tmp_path, "messages.group-count")

    result = venuecheck("run", "--suite=messages", "--fault=group-count-unchecked", "--seed=1")

    assert result.status == 0
    assert "not-judged" not in {row["status"] for row in result.report["properties"]}


def test_a_waiver_for_one_variant_excuses_no_other(venuecheck, tmp_path):
    waiving(tmp_path, "orders.cum-qty", variant="Canceled")
    both = faults("cancel-forgets-fills", "cum-qty-is-last-qty")

    result = venuecheck("run", "--suite=orders", *both, "--seed=1", "--examples=40")

    assert result.status == 1
    assert {(one["variant"], one["waived"]) for one in result.report["findings"]} == {
        ("Canceled", True),
        ("Trade", False),
    }
    assert result.status_of("orders.cum-qty") == "failed"


def test_one_cause_is_one_finding_with_what_follows_beneath(venuecheck):
    result = venuecheck("run", "--suite=matching", "--fault=fills-resting-size", "--seed=1", "--examples=40")

    [finding] = result.report["findings"]
    assert finding["property"] == "orders.no-overfill"
    assert finding["consequences"]
    for rule in finding["consequences"]:
        assert row(result, rule)["hidden_by"] == ["orders.no-overfill"]


def test_laws_that_one_book_breaks_are_one_finding_and_all_fail(venuecheck):
    result = venuecheck("run", "--suite=ranking", "--fault=rank-mixed-by-time", "--seed=1", "--examples=60")

    [finding] = result.report["findings"]
    assert (finding["property"], finding["consequences"]) == (
        "ranking.transitive",
        ["ranking.sort-independent"],
    )
    assert result.status_of("ranking.sort-independent") == "failed"


def test_a_case_is_judged_past_a_wrong_trade(venuecheck, tmp_path):
    (tmp_path / "case.json").write_text(
        """{"format": 1, "suite": "matching", "property": "matching.time-priority", "steps": [
        {"step": "place"}, {"step": "place", "order": 1}, {"step": "place", "order": 2, "sell": true},
        {"step": "place", "order": 3, "sell": true, "post_only": true}]}"""
    )

    result = venuecheck("replay", *faults("last-in-first-out", "post-only-takes"), "case.json")

    [finding] = result.report["findings"]
    assert (finding["property"], finding["consequences"]) == (
        "matching.time-priority",
        ["matching.post-only"],
    )
    assert result.report["stopped_early"] == []


@pytest.mark.parametrize("suite", ["orders", "market-data"])
def test_a_fill_is_held_to_the_dictionary(venuecheck, suite):
    only = "--only=session.sends-valid-messages"

    result = venuecheck("run", f"--suite={suite}", "--fault=fills-in-the-other-form", only, "--seed=1")

    [finding] = result.report["findings"]
    assert finding["variant"] == "value-out-of-range 150"


def test_a_named_suite_that_checks_nothing_is_incomplete(venuecheck, venue_here):
    _, address = venue_here()  # which takes no cancel
    words = ("run", f"--venue={address}", "--seed=1", "--examples=3")

    named = venuecheck(*words, "--suite=messages,orders")

    assert named.status == 2
    assert "The orders suite checked nothing. The venue takes no OrderCancelRequest" in named.err
    assert named.out.splitlines()[-1].startswith("INCOMPLETE")
    assert venuecheck(*words, "--suite=messages").status == 0


def test_a_suite_that_the_config_rules_out_names_the_key(venuecheck, venue_here):
    result = venuecheck("run", f"--venue={venue_here()[1]}", "--suite=matching")

    assert result.status == 2
    assert "exclusive = true in [trading]" in result.err


def test_instruments_that_cannot_be_traded_leave_the_order_rules_not_judged(venuecheck, venue_here, tmp_path):
    class Refuses(Acknowledger):
        def receive(self, session, message, now):
            return [Outgoing(session, EXECUTION_REPORT, self.report(message))] * (message.type == "D")

    _, address = venue_here(lambda: Refuses(Settings().version))
    config = '[limits]\nreply_seconds = 0.3\n[[trading.instruments]]\nsymbol = "XYZ"\nprice = 5\n'
    (tmp_path / "venuecheck.toml").write_text(config)

    result = venuecheck("run", f"--venue={address}", "--only=orders.cum-qty")

    assert result.status == 2
    assert "does not answer an OrderCancelRequest" in row(result, "orders.cum-qty")["hidden_by"][0]


@pytest.mark.parametrize(
    ("config", "said"), [(None, True), ("test_environment = true", True), ('venue = "reference"', False)]
)
def test_a_run_says_first_and_last_that_no_venue_is_named(venuecheck, tmp_path, config, said):
    if config:
        (tmp_path / "venuecheck.toml").write_text(config)

    lines = venuecheck("run", "--suite=orders", "--examples=2").out.splitlines()

    assert ["no venue is named" in line for line in (lines[0], lines[-1])] == [said, said]


@pytest.mark.parametrize(
    "pair", [("too-low-ignored", "too-low-drops-in-silence"), ("last-in-first-out", "pool-never-expires")]
)
def test_faults_that_cannot_be_had_together_are_refused(venuecheck, pair):
    result = venuecheck("run", *faults(*pair))

    assert result.status == 2
    assert f"{pair[0]} and {pair[1]} cannot be combined" in result.err


def test_a_time_limit_ends_the_run_and_says_what_it_did_not_reach(venuecheck):
    result = venuecheck("run", "--suite=session", "--examples=1000000", "--time=1s", "--workers=1")

    assert result.status == 2
    assert not result.report["interrupted"]
    assert "--time ran out for the session suite" in result.out
    assert row(result, "session.dead-peer-dropped")["status"] == "not-judged"
    assert row(result, "session.dead-peer-dropped")["hidden_by"] == ["--time ran out"]


@pytest.mark.parametrize(("fault", "status"), [("cum-qty-is-last-qty", 1), ("last-in-first-out", 0)])
def test_a_closed_pipe_costs_neither_the_report_nor_the_exit_status(tmp_path, fault, status):
    words = ["run", "--suite=orders", f"--fault={fault}", "--seed=1", "--examples=15", "--json=report.json"]
    command = [sys.executable, "-m", "venuecheck", *words]

    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
        run.stdout.close()

    assert run.returncode == status
    assert f'"exit_status": {status}' in (tmp_path / "report.json").read_text()
