"""Hypothesis looks for a schedule in which a cancel overtakes its order, and shrinks it."""

from hypothesis import find, settings
from hypothesis import strategies as st

from venuecheck.spiranda import Machine, load, scripted

PROGRAM = load("""
    proc gateway with inbox = ? inbox(message); ! print(message); instantiate gateway with inbox
    proc main = (new inbox) (instantiate gateway with inbox | ! inbox("order") | ! inbox("cancel"))
""")


def printed(schedule: list[int]) -> list[object]:
    values: list[object] = []
    machine = Machine(PROGRAM, scripted(schedule), on_print=values.append)
    machine.start("main")
    machine.run()
    return values


if __name__ == "__main__":
    schedules, repeatable = st.lists(st.integers(0, 9)), settings(derandomize=True, database=None)
    shortest = find(schedules, lambda one: printed(one)[0] == "cancel", settings=repeatable)
    print(shortest, printed(shortest))
