"""A baseline accepts today's faults, on any seed, and no other."""

import json

import pytest

KNOWN = "--fault=cancel-forgets-fills"
ORDERS = ("--suite=orders", "--baseline=known.json")


@pytest.fixture
def run(venuecheck):
    """Each run has an empty corpus, as in CI that does not keep one."""
    numbers = iter(range(100))
    return lambda *words, seed=1: venuecheck(
        "run", "--examples=50", f"--seed={seed}", f"--corpus=corpus-{next(numbers)}", *words
    )


def entries(tmp_path):
    return [
        (one["property"], one["variant"])
        for one in json.loads((tmp_path / "known.json").read_text())["findings"]
    ]


def test_a_known_fault_passes_on_any_seed_and_a_new_one_fails(run, venuecheck, tmp_path):
    assert run(*ORDERS, KNOWN, "--update-baseline").status == 0
    assert entries(tmp_path) == [("orders.cum-qty", "Canceled")]

    for seed in (2, 3):
        again = run(*ORDERS, KNOWN, seed=seed)
        assert (again.status, again.status_of("orders.cum-qty")) == (0, "waived")
    fuzzed = venuecheck("fuzz", *ORDERS, KNOWN, "--time=1", "--workers=1")
    assert (fuzzed.status, [one["in_baseline"] for one in fuzzed.report["findings"]]) == (0, [True])

    both = run(*ORDERS, KNOWN, "--fault=cum-qty-is-last-qty")
    assert both.status == 1
    assert [one["variant"] for one in both.report["findings"] if not one["waived"]] == ["Trade"]


def test_an_entry_that_no_longer_occurs_is_listed_and_an_update_drops_it(run, tmp_path):
    run(*ORDERS, KNOWN, "--update-baseline")

    elsewhere = run("--suite=market", "--examples=2", "--baseline=known.json", "--update-baseline")
    assert (elsewhere.report["no_longer_occur"], len(entries(tmp_path))) == ([], 1)

    mended = run(*ORDERS, "--examples=2")
    assert mended.status == 0
    assert "no longer occurs: orders.cum-qty (Canceled)" in mended.out
    assert mended.report["no_longer_occur"] == [{"property": "orders.cum-qty", "variant": "Canceled"}]

    run(*ORDERS, "--examples=2", "--update-baseline")
    assert entries(tmp_path) == []


def test_a_mended_fault_excuses_no_other_of_the_same_variant(run):
    words = ("--suite=market-data", "--baseline=known.json")
    run(*words, "--fault=empty-level-not-deleted", "--update-baseline")

    other = run(*words, "--fault=change-gives-the-difference")

    assert other.status == 1
    [finding], [gone] = other.report["findings"], other.report["no_longer_occur"]
    assert gone == {"property": finding["property"], "variant": finding["variant"]}


def test_a_fault_that_is_left_out_but_hides_a_named_rule_is_written_too(run, tmp_path):
    only = "--only=session.heartbeat-accepted,session.early-message-waits"

    result = run("--fault=gap-ignored", only, "--baseline=known.json", "--update-baseline")

    assert (result.status, entries(tmp_path)) == (0, [("session.gap-requests-resend", "")])


def test_the_rules_that_a_known_fault_hides_are_accepted_with_it(run):
    words = ("--fault=gap-ignored", "--only=session.gap-requests-resend,session.early-message-waits")
    run(*words, "--baseline=known.json", "--update-baseline")

    result = run(*words, "--baseline=known.json", seed=2)

    assert (result.status, result.status_of("session.early-message-waits")) == (0, "not-judged")


HEAD = '{"format": 1, "venuecheck": "baseline", "findings": '


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (None, "Add --update-baseline"),
        ("{\n<<<<<<< HEAD", "known.json, line 2: the baseline is not valid JSON"),
        ('{"format": 1, "suite": "orders"}', "this is no baseline"),
        (HEAD.replace("1", "2") + "[]}", "Upgrade venuecheck"),
        (HEAD + '[{"property": "orders.cumqty", "suite": "orders", "steps": []}]}', "finding 1: property"),
        (HEAD + '[{"property": "orders.cum-qty", "suite": "orders", "steps": [1]}]}', "finding 1: step 1"),
    ],
)
def test_a_baseline_that_cannot_be_read_is_refused_and_left_alone(run, tmp_path, text, error):
    if text:
        (tmp_path / "known.json").write_text(text)

    result = run(*ORDERS, *["--update-baseline"] * bool(text))

    assert result.status == 2
    assert error in result.err
    assert text is None or (tmp_path / "known.json").read_text() == text
