"""`venuecheck corpus`, and what `replay` and `run` say of cases."""

import json
import socket
from dataclasses import replace

import pytest

from venuecheck.cases.minimising import Change
from venuecheck.cases.storage import load_cases, load_corpus
from venuecheck.config.target import Target
from venuecheck.corpus.files import SHIPPED, Case, load_case, save_case
from venuecheck.execution.jobs import Job
from venuecheck.fix.errors import CheckError
from venuecheck.properties.messages.suite import MessageOptions, MessageSuite
from venuecheck.strategies import session_steps as s

# This fault shows at once, with no wait for a missing reply.
FAULT, BROKEN = ("--fault", "resend-without-poss-dup"), "session.resend-marked"
SHORT = Case("session", BROKEN, (s.Order(), s.ResendRequest()))
LONG = replace(SHORT, scenario=(s.Heartbeat(), s.Order(), s.TestRequest(), s.ResendRequest()))
LONGER = replace(SHORT, scenario=(s.Reject(), *LONG.scenario))
MENDED = Case("session", "session.gap-requests-resend", (s.TestRequest(), s.Heartbeat(skip=3)))


@pytest.fixture
def corpus(tmp_path):
    return tmp_path / "venuecheck-corpus"


def fill(folder, *cases):
    return [save_case(case, folder)[0] for case in cases]


def damage(folder):
    (folder / "cut.json").write_text('{"format": 1, "suite": "ses')
    (folder / "newer.json").write_text('{"format": 2}')
    return {path: path.read_bytes() for path in (folder / "cut.json", folder / "newer.json")}


def names_the_damage(result):
    return (
        result.status == 2 and "cut.json, line 1" in result.err and "newer.json: the case has" in result.err
    )


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def held(folder):
    return {replace(case, path=None) for case in load_corpus(folder)[0]}


def test_list_and_show_are_readable_and_safe_for_a_terminal(venuecheck, corpus):
    _, path = fill(corpus, SHORT, replace(MENDED, note="Red\x1b[31m\nand \u202eturned"))
    damage(corpus)

    listed, shown = venuecheck("corpus", "list"), venuecheck("corpus", "show", path.stem[-8:])

    assert (
        f"{MENDED.property}\n  venuecheck-corpus/{path.name}  2 steps: test-request, heartbeat\n"
        in listed.out
    )
    assert listed.out.endswith("2 cases in venuecheck-corpus.\n") and names_the_damage(listed)
    assert shown.status == 0 and shown.out.endswith("     1  test-request\n     2  heartbeat  skip=3\n")
    assert all(r"Red\x1b[31m" in out and not {"\x1b", "\u202e"} & set(out) for out in (listed.out, shown.out))


def test_show_suggests_the_nearest_name(venuecheck):
    result = venuecheck("corpus", "show", "secnd-gap")

    assert (result.status, "Did you mean 'second-gap'?" in result.err) == (2, True)


def test_merge_copies_each_case_once_with_all_its_notes(venuecheck, corpus, tmp_path):
    fill(corpus, replace(SHORT, note="Ours."))
    fill(tmp_path / "from/a", replace(SHORT, note="Theirs."), LONG, MENDED)
    (renamed,) = fill(tmp_path / "from/b/deeper", LONG)
    renamed.rename(renamed.with_name("mine.json"))
    damage(tmp_path / "from/b")
    sources, before = snapshot(tmp_path / "from"), snapshot(corpus)

    dry = venuecheck("corpus", "merge", "--dry-run", "from/a", "from/b")
    assert (snapshot(corpus), "Would add 2 cases" in dry.out) == (before, True)
    first, after = venuecheck("corpus", "merge", "from/a", "from/b"), snapshot(corpus)
    again = venuecheck("corpus", "merge", "from/a")

    assert (held(corpus), len(after)) == ({replace(SHORT, note="Ours.\nTheirs."), LONG, MENDED}, 3)
    assert "Added 2 cases to venuecheck-corpus; 2 duplicates left out." in first.out and names_the_damage(
        first
    )
    assert (again.status, snapshot(corpus), snapshot(tmp_path / "from")) == (0, after, sources)


def test_merge_refuses_a_source_that_it_would_change(venuecheck):
    result = venuecheck("corpus", "merge", ".")

    assert (result.status, "overlaps with the corpus" in result.err) == (2, True)


def test_minimise_keeps_one_short_case_of_a_fault_and_all_that_it_has_no_right_to_drop(venuecheck, corpus):
    guards_another = replace(LONG, property=MENDED.property)
    unjudged = Case("ranking", "ranking.transitive", ())
    others = fill(corpus, MENDED, guards_another, unjudged)
    failing = fill(corpus, replace(LONG, note="Monday."), replace(LONGER, note="Tuesday."), SHORT)
    untouched = damage(corpus) | {path: path.read_bytes() for path in others}
    before = snapshot(corpus)

    dry = venuecheck("corpus", "minimize", *FAULT, "--dry-run")
    assert (snapshot(corpus), dry.out.count("would remove")) == (before, 3)
    result = venuecheck("corpus", "minimise", *FAULT)

    assert held(corpus) == {MENDED, guards_another, unjudged, replace(SHORT, note="Monday.\nTuesday.")}
    assert untouched.items() <= snapshot(corpus).items() and names_the_damage(result)
    assert all(f"removed venuecheck-corpus/{path.name}" in result.out for path in failing)
    assert f"{others[0].name}: it passes" in result.out and f"{others[2].name}: not judged" in result.out
    assert result.out.endswith("6 cases before, 4 after.\n")


def test_minimise_keeps_a_users_name_and_tells_faults_of_one_property_apart(venuecheck, corpus):
    (corpus.parent / "venuecheck.toml").write_text('plugins = ["mine"]')
    (corpus.parent / "mine.py").write_text(
        'import venuecheck\n@venuecheck.rule("acme.quiet", on=("2", "8"))\n'
        "def quiet(m, t):\n    assert False\n"
    )
    gap, order = (Case("session", "acme.quiet", (step,)) for step in (s.Heartbeat(skip=1), s.Order()))
    path, *_ = fill(corpus, gap, order, replace(gap, scenario=(s.Reject(), s.Heartbeat(skip=3))))
    path.rename(corpus / "mine.json")

    result = venuecheck("corpus", "minimise", "--venue", "reference:session")

    assert (result.status, held(corpus), (corpus / "mine.json").exists()) == (0, {gap, order}, True)


def test_minimise_changes_nothing_without_a_venue(venuecheck, corpus, closed_port):
    fill(corpus, LONG, LONGER)

    result = venuecheck("corpus", "minimise", "--venue", f"tcp://127.0.0.1:{closed_port}")

    assert (result.status, "Cannot connect" in result.err, held(corpus)) == (2, True, {LONG, LONGER})


@pytest.fixture
def closed_port():
    with socket.socket() as held_and_not_listening:
        held_and_not_listening.bind(("127.0.0.1", 0))
        yield held_and_not_listening.getsockname()[1]


def test_a_case_that_was_edited_while_it_was_being_shrunk_stays(corpus):
    (path,) = fill(corpus, LONG)
    change = Change(SHORT, corpus, (load_case(path),))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"note": "Just now."}))

    with pytest.raises(CheckError, match="has changed meanwhile"):
        change.make()

    assert held(corpus) == {SHORT, replace(LONG, note="Just now.")}


def test_replay_says_of_each_case_fixed_still_failing_or_not_judged(venuecheck, corpus):
    needs_789 = replace(MENDED, scenario=(s.Heartbeat(skip=1), s.Logon(next_expected=-1)))
    fixed, failing, unjudged = (path.name for path in fill(corpus, MENDED, SHORT, needs_789))

    result = venuecheck("replay", *FAULT, "--begin-string", "FIX.4.2", corpus)
    alone = venuecheck("replay", "--begin-string", "FIX.4.2", corpus / unjudged)

    assert f"{fixed}: fixed\n" in result.out and f"{failing}: still fails: {BROKEN}\n" in result.out
    assert f"{unjudged}: not judged: step 2, logon, needs what this venue lacks" in result.out
    assert {case["status"] for case in result.report["cases"]} == {"fixed", "failing", "not-judged"}
    assert (result.status, alone.status, "No case could be judged." in alone.err) == (1, 2, True)


def test_run_names_damaged_cases_and_checks_all_else(venuecheck, corpus):
    fill(corpus, MENDED)
    damaged = damage(corpus)

    result = venuecheck(
        "run", "--suite", "ranking,messages,session", "--only", MENDED.property, "--examples", 3
    )

    assert names_the_damage(result) and damaged.items() <= snapshot(corpus).items()
    assert [case["status"] for case in result.report["cases"]] == ["fixed"]
    assert result.report["stats"]["scenarios"] > 3


@pytest.mark.parametrize("version", ["FIX.4.0", "FIX.4.2", "FIX.5.0SP2"])
def test_the_shipped_cases_find_nothing_in_another_sound_venue(venuecheck, tmp_path, version):
    (tmp_path / "venuecheck.toml").write_text(
        f'begin_string = "{version}"\n[order]\nsymbol = "ZZZ"\n'
        '[[sessions]]\nsender_comp_id = "FIRM"\ntarget_comp_id = "EXCH"\n'
        '[trading]\nfeatures = ["market"]\n'
        '[[trading.instruments]]\nsymbol = "ZZZ"\nprice = "250.5"\ntick = "0.5"\n'
    )

    result = venuecheck("replay", "--shipped", "--strict")

    cases = result.report["cases"]
    unjudged = {
        case["path"].rpartition("/")[2]: case["reason"] for case in cases if case["status"] != "fixed"
    }
    assert (result.status, len(cases)) == (0, len(load_cases(SHIPPED)[0])), result.out + result.err
    assert "stop-limit-fill-unreported.json" in unjudged and all(unjudged.values())
    assert len(unjudged) < len(cases) / 3


def test_a_case_sends_no_type_that_the_config_leaves_out():
    settings = Target(venue="reference:session").settings()
    settings = replace(settings, sections={MessageOptions: MessageOptions(exclude=("D",))})
    cases = tuple(load_cases(SHIPPED / "empty-value-in-group.json")[0])

    outcome = Job(suite=MessageSuite, settings=settings, examples=0, cases=cases).run()

    assert list(outcome.unjudged.values()) == [
        "MsgType D is not among the types that are sent (messages.types)"
    ]
    assert outcome.exercised["messages.empty-value"] == 0
