from pathlib import Path

import pytest

from venuecheck.models.spiranda import Machine, load, seeded, show


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples" / "spiranda"


@pytest.fixture(scope="session")
def run():
    """Runs `proc main` of a program or its text, and gives the printed lines and the machine."""

    def run(program, chooser=None, *, until=None, translated=False, max_steps=20_000):
        lines = []
        if isinstance(program, str):
            program = load(program, "test.spi", translated=translated)
        machine = Machine(
            program,
            chooser or seeded(1),
            on_print=lambda value: lines.append(f"{show(machine.now)} {show(value)}"),
            max_steps=max_steps,
        )
        machine.start("main")
        machine.run(until)
        return lines, machine

    return run


@pytest.fixture(scope="session")
def schedules(run):
    """Runs a program once for each of its schedules, and gives the printed lines of each."""

    def schedules(text, **options):
        program, pending = load(text, translated=options.pop("translated", False)), [()]
        while pending:
            script, made = pending.pop(), []

            def chooser(count, script=script, made=made):
                if len(made) >= len(script):
                    pending.extend((*made, other) for other in range(1, count))
                made.append(script[len(made)] if len(made) < len(script) else 0)
                return made[-1]

            yield tuple(run(program, chooser, **options)[0])

    return schedules
