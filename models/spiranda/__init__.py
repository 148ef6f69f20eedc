"""Spiranda, a language of functions and processes, on a machine for the delay pi-calculus.

    program = load('''
        proc doubler with pause numbers results =
            ? numbers(n); delay@pause; ! results(2 * n); instantiate doubler with pause numbers results
    ''', "doubler.spi")                                    # parse, check and compile, once
    program.require("doubler", "Num -> Channel Num -> Channel Num -> Process")

    machine = Machine(program, seeded(1))                  # cheap; or scripted([0, 2, 1])
    numbers = machine.channel("numbers")
    results = machine.sink("results", lambda value: print(machine.now, value))
    machine.start("doubler", 5, numbers, results)
    machine.send(numbers, 21)                              # queued in order; nothing runs yet
    machine.run(until=0)                                   # all that is due up to and at this time
    machine.next_time                                      # 5; None if nothing is left to do
    machine.run(until=10)                                  # prints "5 42"; machine.now is 10
    machine.waiting()                                      # who waits on what

`Num` is int or Fraction (a Decimal is taken too, a float never), `Bool` is bool, `String` is str, `[T]` is
list and `(A, B)` is tuple. Every mistake in a program, whether found by `load`, `require` or `run`, is a
`SpirandaError` with a line and a column.

How it works: `syntax` makes a `tree`; `scopes` and `inference` check it; `lowering` names the result of each
application. Functions then become closures (`evaluation`) or processes (`translation`), and processes become
`steps`, which the `reducer` runs. No Python source is ever made from a program.
"""

from venuecheck.models.spiranda.channels import Channel
from venuecheck.models.spiranda.choosers import Chooser, scripted, seeded
from venuecheck.models.spiranda.errors import SpirandaError, StepLimitError
from venuecheck.models.spiranda.machine import Machine, Wait
from venuecheck.models.spiranda.program import Program, load
from venuecheck.models.spiranda.values import show

__all__ = [
    "Channel",
    "Chooser",
    "Machine",
    "Program",
    "SpirandaError",
    "StepLimitError",
    "Wait",
    "load",
    "scripted",
    "seeded",
    "show",
]
