import shlex

import pytest

OLD = """import FIX_4_2
message OrderSingle { req ClOrdID req OrderQty valid when it > 0 }
outbound message ExecutionReport { req OrderID req ClOrdID }
receive (m : OrderSingle) { send ExecutionReport { OrderID = fresh() ClOrdID = m.ClOrdID } }
"""


@pytest.fixture
def tutorial(peer_data):
    return peer_data / "sources/tutorialAdvanced.ipl"


def test_the_tutorials_simulator_follows_it_over_tcp_with_every_condition_seen_both_ways(
    in_process, serve, tutorial
):
    result = in_process(
        "run",
        "--suite=spec",
        "--spec",
        tutorial,
        "--venue",
        serve("--spec", tutorial),
        "--examples=50",
        "--seed=1",
    )
    # The tutorial requires OrderID, Parties and ExecInst in each report, and sets none for a refused order.
    assert {(one["property"], one["variant"]) for one in result.report["findings"]} == {
        ("session.sends-valid-messages", f"missing-tag {tag}") for tag in (37, 453, 18)
    }
    conditions = [row for row in result.report["coverage"] if row["kind"] == "condition"]
    assert len(conditions) == 16
    assert all(row["true"] and row["false"] for row in conditions)


def test_the_tutorials_mistakes_are_found(in_process, tutorial, brief_search):
    result = in_process("spec", tutorial, "--examples=70", "--seed=1")
    assert result.status == 1
    for rule, words, steps in [
        ("ipl.positive-quantity", "OrderQty 0", 1),
        ("ipl.positive-quantity", "OrderQty -", 1),
        ("orders.no-fill-after-end", "once Rejected", 4),
        ("orders.cum-qty", "'receive NewOrderSingle'", 5),
        ("ipl.sends-required-fields", "AvgPx(6)", 1),
        ("ipl.order-goes-live", "lone Limit", 1),
        ("ipl.order-goes-live", "lone Market", 1),
    ]:
        found = [
            one for one in result.report["findings"] if one["property"] == rule and words in one["summary"]
        ]
        assert len(found) == 1
        assert 0 < found[0]["steps"] <= steps
    assert "lone StopSpread" not in result.out


def test_the_file_gives_the_version_to_both_ends(in_process, serve, tmp_path):
    (tmp_path / "old.ipl").write_text(OLD)
    venue = serve("--spec=old.ipl")
    (tmp_path / "old.ipl").write_text(OLD.replace("m.ClOrdID", '"same"'))
    result = in_process(
        "run", "--suite=spec", "--spec=old.ipl", "--venue", venue, "--examples=20", "--seed=1"
    )
    assert result.broken == {"spec.reply-matches"}
    assert any("8=FIX.4.2" in line and "35=D" in line for line in result.report["findings"][0]["transcript"])


def test_a_finding_replays_and_does_not_get_in_the_way_of_another_file(in_process, tmp_path):
    (tmp_path / "old.ipl").write_text(OLD)
    finding = in_process("spec", "old.ipl", "--examples=5", "--seed=1").report["findings"][0]
    assert finding["property"] in in_process(*shlex.split(finding["replay"])[1:]).broken

    (tmp_path / "new.ipl").write_text("import FIX_4_4 action tick { n : int validate { this.n > 0 } }")
    result = in_process("spec", "new.ipl", "--examples=5")
    assert result.status == 0
    assert "A saved case was not played, since it does not fit new.ipl" in result.out


def test_a_tag_that_is_no_number_loads_and_cannot_be_served(in_process, tmp_path):
    (tmp_path / "a.ipl").write_text(
        'import FIX_4_4\nextend message News { Mood "m" : int } message News { req Mood }'
    )
    checked = in_process("spec", "a.ipl", "--parse-only")
    assert checked.status == 0
    assert "is no number" in checked.out and "1 inbound message, 0 outbound messages" in checked.out
    served = in_process("serve", "--port=0", "--spec=a.ipl")
    assert served.status == 2
    assert "a.ipl:2:28: the tag" in served.err


@pytest.mark.parametrize("words", [["spec"], ["run", "--spec"], ["serve", "--port=0", "--spec"]])
def test_a_mistake_ends_any_command_with_its_place(in_process, tmp_path, words):
    (tmp_path / "a.ipl").write_text(OLD.replace("req OrderQty", "req OrderQyt"))
    result = in_process(*words, "a.ipl")
    assert result.status == 2
    assert result.err.splitlines() == [
        "Error: a.ipl:2:39: 'OrderQyt' is no field of OrderSingle. Did you mean 'OrderQty'?",
        "    message OrderSingle { req ClOrdID req OrderQyt valid when it > 0 }",
        "                                          ^",
    ]
