"""The file from which a campaign resumes."""

import json
import os

import pytest

from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.scenario_pool import CAPACITY
from venuecheck.fuzzing.state_file import FORMAT, StateFile, scenario_in
from venuecheck.strategies import session_steps as s

SCENARIOS = [(s.Heartbeat(skip=1),), (s.Order(), s.Logout()), (s.Reject(),)]


@pytest.fixture
def path(tmp_path):
    add(StateFile(tmp_path / "state"), *SCENARIOS)
    return tmp_path / "state"


def add(state_file, *scenarios):
    for scenario in scenarios:
        state_file.add_scenario("session", scenario)
    state_file.flush()


def held(state_file):
    return [scenario_in(line) for line in state_file.scenarios["session"]]


def test_what_was_kept_comes_back(path):
    state_file = StateFile(path)

    assert (held(state_file), state_file.notices) == (SCENARIOS, [])


@pytest.mark.parametrize("cut", [1, 2, 20])
def test_a_torn_line_costs_no_other_though_more_is_written_after_it(path, cut):
    running = StateFile(path)
    path.write_bytes(path.read_bytes()[:-cut])
    add(running, (s.Logout(),))

    state_file = StateFile(path)

    assert held(state_file) == [*SCENARIOS[:2], (s.Logout(),)]
    assert state_file.notices == [f"{path}, line 4: damaged or cut short, and dropped."]
    assert StateFile(path).notices == []


@pytest.mark.parametrize(
    "damage",
    [b"\0" * 4096, b'{"suite": "\xff", "steps": []}', b"[" * 100_000, b'{"suite": 1}', b'{"property": "a"}'],
    ids=["zeros after a power cut", "no UTF-8", "nested", "no suite", "half a finding"],
)
def test_a_damaged_line_is_named_and_the_others_are_used(path, damage):
    head, rest = path.read_bytes().split(b"\n", 1)
    path.write_bytes(b"\n".join([head, damage, rest]))

    state_file = StateFile(path)

    assert (held(state_file), list(state_file.scenarios)) == (SCENARIOS, ["session"])
    assert f"{path}, line 2: damaged" in state_file.notices[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_state_that_has_been_through_windows_is_read(path, encoding):
    path.write_text(path.read_text() + "\n", encoding, newline="\r\n")

    assert held(StateFile(path)) == SCENARIOS


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (json.dumps({"format": FORMAT + 1, "venuecheck": "fuzzing state"}), "Upgrade venuecheck"),
        ('{"format": 1, "suite": "session", "steps": []}', "line 1: this is no fuzzing state"),
        ("\nmy notes", "line 2: this is no fuzzing state"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_as_it_is(venuecheck, path, text, problem):
    path.write_text(text)

    result = venuecheck("fuzz", "--suite=messages", "--state", path)

    assert (result.status, path.read_text()) == (2, text)
    assert str(path) in result.err and problem in result.err


def test_the_scenarios_of_an_unknown_suite_are_named_and_kept(path):
    path.write_text(path.read_text().replace('"session"', '"auction"'))

    assert "there is no suite 'auction'" in StateFile(path).notices[0]
    assert path.read_text().count("auction") == len(SCENARIOS)


def test_a_pipe_is_neither_read_nor_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")

    with pytest.raises(CheckError, match="must be an ordinary file"):
        StateFile(tmp_path / "pipe")

    assert (tmp_path / "pipe").is_fifo()


def test_a_link_to_the_state_stays_a_link(path):
    link = path.with_name("link")
    link.symlink_to(path)

    add(StateFile(link), (s.Logout(),))

    assert link.is_symlink() and held(StateFile(path)) == [*SCENARIOS, (s.Logout(),)]


def test_two_campaigns_may_share_a_state(path):
    first, second = StateFile(path), StateFile(path)

    add(first, (s.Logout(),))
    add(second, (s.Order(),))

    assert held(StateFile(path)) == [*SCENARIOS, (s.Logout(),), (s.Order(),)]


def test_only_the_latest_scenarios_are_kept_and_each_once(path):
    add(StateFile(path), *[(s.Order(),) * (n % 50) + (s.Logout(),) * (n // 50) for n in range(CAPACITY)])
    add(StateFile(path), SCENARIOS[0], SCENARIOS[0])

    lines = StateFile(path).scenarios["session"]

    assert len(set(lines)) == len(lines) == CAPACITY
    assert scenario_in(lines[-1]) == SCENARIOS[0]
    assert not any("reject" in line for line in lines)
