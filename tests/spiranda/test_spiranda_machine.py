import gc
import tracemalloc
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

from venuecheck.models.spiranda import Machine, SpirandaError, load, scripted, seeded

repeatable = settings(derandomize=True, database=None, deadline=None)

# A process is a tuple of guards to choose from. A guard is its kind, its subject, and the processes after it.
heads = st.one_of(
    st.tuples(st.sampled_from("!?"), st.sampled_from("aab")), st.tuples(st.just("delay"), st.integers(0, 2))
)


def processes(after):
    guards = st.tuples(heads, st.integers(0, 9), after)
    return st.lists(guards, min_size=1, max_size=3).map(tuple)


systems = st.lists(processes(st.none() | processes(st.none())), min_size=2, max_size=3)


def written(process):
    def guard(head, label, after):
        kind, subject = head
        action = f"delay@{subject}" if kind == "delay" else f"{kind} {subject}()"
        return f"{action}; ! print({label}); {written(after) if after else 0}"

    return f"({' or '.join(guard(*one) for one in process)})"


def traces(system):
    """All that a system can print, worked out from the rules of the calculus with no table or timer."""

    def taken(guard):
        return ("printing", guard[1], guard[2])

    def follow(now, running):
        moves = []
        for i, one in enumerate(running):
            rest = running[:i] + running[i + 1 :]
            if one[0] == "printing":
                after = [("waiting", now, one[2])] if one[2] else []
                moves.append(((f"{now} {one[1]}",), rest + after))
                continue
            for j, other in enumerate(rest):
                moves += [
                    ((), [*rest[:j], *rest[j + 1 :], taken(send), taken(receive)])
                    for send in one[2]
                    for receive in (other[2] if other[0] == "waiting" else ())
                    if send[0][0] == "!" and receive[0] == ("?", send[0][1])
                ]
        if not moves:
            ends = [[(one[1] + g[0][1], g) for g in one[2] if g[0][0] == "delay"] for one in running]
            if not any(ends):
                return {()}
            now, worlds = min(end for own in ends for end, _ in own), [[]]
            for one, own in zip(running, ends, strict=True):
                options = [taken(guard) for end, guard in own if end == now] or [one]
                worlds = [[*world, option] for world in worlds for option in options]
            moves = [((), world) for world in worlds]
        return {line + rest for line, after in moves for rest in follow(now, after)}

    return follow(0, [("waiting", 0, process) for process in system])


@settings(repeatable, max_examples=80)
@given(systems)
def test_the_schedules_of_the_machine_are_those_of_the_calculus(schedules, system):
    text = f"proc main = (new a b) ({' | '.join(map(written, system))})"
    assert set(schedules(text)) == traces(system)


def test_communication_goes_before_even_a_delay_of_nothing(schedules):
    text = 'proc main = (new c) (! c() | ? c(); ! print("met") or delay@0; ! print("late"))'
    assert set(schedules(text)) == {("0 met",)}


def test_equal_delays_end_together(schedules):
    text = """proc main = (new c) (
        delay@0.1; delay@0.2; ! c() | ? c(); ! print("met") or delay@0.3; ! print("late"))"""
    assert set(schedules(text)) == {("0.3 late",)}


def test_every_pair_has_one_number():
    text = """proc main = (new a b) (
        ! a(1) | ! a(2) | ? a(x); ! print(x, 1) | ? a(x); ! print(x, 2) | ! b(3) | ? b(x); ! print(x, 3))"""
    program, first = load(text), Counter()
    for number in range(5):
        seen, counts = [], []

        def chooser(count, number=number, counts=counts):
            counts.append(count)
            return number if len(counts) == 1 else 0

        watch = dict.fromkeys("ab", lambda seen=seen: seen.append)
        machine = Machine(program, chooser, watch=watch)
        machine.start("main")
        machine.run()
        assert counts[0] == 5
        first[seen[0]] += 1
    assert first == {1: 2, 2: 2, 3: 1}


def test_choices_that_both_send_and_receive_meet_in_every_way_once(schedules):
    text = """
        proc either with c n = ! c(n) or ? c(other); ! print(other, n)
        proc main = (new c) (instantiate either with c 1 | instantiate either with c 2
            | instantiate either with c 3)"""
    assert sorted(schedules(text)) == [(f"0 ({a}, {b})",) for a in (1, 2, 3) for b in (1, 2, 3) if a != b]


RACE = "proc main = " + " | ".join(f"! print({n})" for n in range(6))


def test_a_seed_replays_and_seeds_differ(run):
    runs = [[tuple(run(RACE, seeded(seed))[0]) for seed in range(8)] for _ in range(2)]
    assert runs[0] == runs[1]
    assert len(set(runs[0])) > 4


def test_a_schedule_shrinks_to_the_one_choice_that_matters(run):
    program = load(RACE)
    schedule = find(
        st.lists(st.integers(0, 7)),
        lambda choices: run(program, scripted(choices))[0][0] == "0 3",
        settings=repeatable,
    )
    assert schedule == [3]


@pytest.mark.parametrize("translated", [False, True])
@pytest.mark.parametrize(
    ("replicated", "lines"),
    [
        ("? c(x); ! print(x)", ["0 1", "1 2"]),
        ("[let y = same 5] ? c(x); ! print(x + y)", ["0 6", "1 7"]),
        ("(new d) (? c(x); ! d(x) | ? d(x); ! print(x))", ["0 1", "1 2"]),
        ("? c(x); ! print(x) or ? never(); 0", ["0 1", "1 2"]),
        ("replicate(? c(x); ! print(x))", ["0 1", "1 2"]),
    ],
)
def test_a_replicated_process_serves_every_caller(run, replicated, lines, translated):
    text = f"fun same x = x proc main = (new c never) (replicate({replicated}) | ! c(1); delay@1; ! c(2))"
    printed, machine = run(text, translated=translated)
    assert printed == lines
    assert machine.waiting() == []


def test_a_replicated_delay_ticks(run):
    assert run("proc main = replicate(delay@2; ! print(1))", until=6)[0] == ["2 1", "4 1", "6 1"]


def test_two_copies_of_a_replicated_choice_can_meet(run):
    with pytest.raises(SpirandaError, match="time does not pass"):
        run("proc main = (new c) replicate(! c() or ? c())", max_steps=100)


def test_what_is_left_of_a_copy_that_has_acted_is_reported(run):
    _, machine = run("proc main = (new a b) (replicate(? a() | ? b()) | ! a(); ! a())")
    assert [(wait.wants, wait.processes) for wait in machine.waiting()] == [("to receive on b", 2)]


def test_a_waiting_choice_is_reported_with_all_that_it_wants(run):
    [wait] = run("proc main = (new a b)\n  (? a() or ! b())")[1].waiting()
    assert (wait.line, wait.column, wait.wants) == (2, 4, "to receive on a or to send on b")


def test_processes_that_can_never_run_again_are_freed_and_still_counted(run):
    text = """
        proc litter with old = (new a b) (
            ? a(x) | replicate(? a(x); ! print(x)) | ! b()
            | ? b(); delay@1; instantiate litter with a or delay@1000000; 0)
        proc main = (new a) instantiate litter with a"""
    _, machine = run(text, until=0)
    tracemalloc.start()
    try:
        machine.run(1500)
        gc.collect()
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 20_000
    assert [wait.processes for wait in machine.waiting()] == [1501]


ECHO = """
proc echo with pause in out = ? in(x); delay@pause; ! out(x); instantiate echo with pause in out
fun helper = 1
"""


def test_a_host_starts_a_proc_feeds_it_in_order_and_hears_it():
    machine, heard = Machine(load(ECHO), seeded(1)), []
    values = [(n, [Fraction(1, 3)], "text", True) for n in range(5)]
    inbox = machine.channel("in")
    machine.start(
        "echo", Decimal("0.5"), inbox, machine.sink("out", lambda x: heard.append((machine.now, x)))
    )
    for value in values:
        machine.send(inbox, value)
    assert machine.next_time == 0
    machine.run(0)
    assert (machine.next_time, heard) == (Fraction(1, 2), [])
    machine.run(7)
    assert heard == [(Fraction(n + 1, 2), value) for n, value in enumerate(values)]
    assert (machine.now, machine.next_time) == (7, None)


def test_a_callback_may_send():
    machine, heard = Machine(load(ECHO), seeded(1)), []
    inbox = machine.channel("in")
    machine.start(
        "echo", 1, inbox, machine.sink("out", lambda x: (heard.append(x), machine.send(inbox, x + 1)))
    )
    machine.send(inbox, 0)
    machine.run(3)
    assert heard == [0, 1, 2]


def test_a_host_is_held_to_exact_numbers_and_the_count_of_arguments():
    machine = Machine(load(ECHO), seeded(1))
    with pytest.raises(TypeError, match="int, Fraction or Decimal"):
        machine.send(machine.channel("in"), 0.1)
    with pytest.raises(TypeError, match="takes 3 arguments"):
        machine.start("echo", 1)


def test_a_host_can_require_a_type_of_a_proc():
    program = load(ECHO)
    for item in ("Num", "(Bool, [String])", "*"):
        program.require("echo", f"Num -> Channel {item} -> Channel {item} -> Process")
    for name, type_, words in [
        ("echo", "Num -> Channel Num -> Channel Bool -> Process", ":2:6: 'echo' must have the type"),
        ("echo", "Num -> Channel * -> Channel ** -> Process", "must have the type"),
        ("echo", "Process", "must have the type"),
        ("ecko", "Process", "Did you mean 'echo'"),
        ("helper", "Process", "must be a proc"),
        ("echo", "Nmu -> Process", "<type>:1:1"),
    ]:
        with pytest.raises(SpirandaError, match=words):
            program.require(name, type_)
