"""`venuecheck simulate`."""

from __future__ import annotations

import io
import os
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path

import click

from venuecheck.execution.streams import notice_closed_output
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.fix.message import printable
from venuecheck.models.spiranda import Machine, Program, SpirandaError, StepLimitError, load, seeded, show
from venuecheck.models.spiranda.machine import MAX_STEPS
from venuecheck.models.spiranda.scopes import PRINT
from venuecheck.models.spiranda.syntax import MAX_BYTES
from venuecheck.reports.channel_plot import Recording
from venuecheck.reports.plot import Group, write_plot

_WAITS_LISTED = 20


def _time(_context: click.Context, _option: click.Parameter, text: str | None) -> Fraction | None:
    if text is not None and not re.fullmatch(r"[0-9]{1,100}(\.[0-9]{1,100}|/[1-9][0-9]{0,99})?", text):
        raise click.BadParameter(f"'{printable(text)}' is no time. Write it as 100, 2.5 or 1/3.")
    return None if text is None else Fraction(text)


@click.command("simulate")
@click.argument("path", metavar="FILE.spi", type=click.Path(path_type=Path))
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=lambda: secrets.randbelow(1_000_000),
    metavar="N",
    help="The same seed gives the same schedule. Default: a random one.",
)
@click.option("--until", callback=_time, metavar="TIME", help="Stop after this simulated time.")
@click.option(
    "--max-steps",
    type=click.IntRange(1),
    default=MAX_STEPS,
    metavar="N",
    help=f"Give up after so many steps in which no time passes. Default: {MAX_STEPS:,}.",
)
@click.option(
    "--html",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Plot the numbers sent on channels over time.",
)
@click.option(
    "--plot",
    multiple=True,
    metavar="NAME,...",
    help="The channels for --html, as 'new' names them. Default: print.",
)
@click.option(
    "--translate", is_flag=True, help="Run functions as processes of the calculus, which is slower."
)
def command(
    path: Path,
    seed: int,
    until: Fraction | None,
    max_steps: int,
    html: Path | None,
    plot: tuple[str, ...],
    translate: bool,
) -> int:
    """Run a Spiranda program from 'proc main'.

    Each value sent on the channel 'print' becomes a line: the time, then the value.
    """
    if plot and not html:
        raise click.UsageError("--plot chooses what --html shows. Add --html FILE.")
    program = load(read_text(path, "program", limit=MAX_BYTES), str(path), translated=translate)
    program.require("main", "Process")
    recordings = {name: Recording(name) for name in _plotted(program, plot)} if html else {}
    if html:
        _reserve(html, path)

    def listen(name: str) -> Callable[[object], None]:
        record = recordings[name].channel()
        return lambda value: record(machine.now, value)

    def on_print(value: object) -> None:
        click.echo(f"{show(machine.now)} {printable(show(value))}")
        if printed:
            printed(value)

    printed = listen(PRINT) if PRINT in recordings else None
    watch = {name: partial(listen, name) for name in recordings if name != PRINT}
    machine = Machine(program, seeded(seed), on_print=on_print, watch=watch, max_steps=max_steps)
    outcome = f"Cut short. Seed {seed}."
    try:
        with _tolerating_output_errors():
            outcome = _run(machine, until, seed)
            click.echo(outcome, err=True)
    finally:
        if html:
            _write(html, path, machine, list(recordings.values()), outcome)
    return 0


def _plotted(program: Program, given: tuple[str, ...]) -> list[str]:
    names = [name.strip() for item in given for name in item.split(",")] or [PRINT]
    known = [*program.channels, PRINT]
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" It has: {', '.join(known[:20])}."
            raise CheckError(f"--plot: the program makes no channel '{name}'.{hint}")
    return names


def _run(machine: Machine, until: Fraction | None, seed: int) -> str:
    machine.start("main")
    try:
        while (time := machine.next_time) is not None and (until is None or time <= until):
            machine.run(time)
    except StepLimitError as error:
        raise CheckError(f"{error}\nIf it only needs longer, raise --max-steps. Seed {seed}.") from None
    except SpirandaError as error:
        raise CheckError(f"{error}\nThis happened at time {show(machine.now)}. Seed {seed}.") from None
    if time is not None:
        machine.run(until)
    waits = machine.waiting() if time is None else []
    word = "Deadlock" if waits else "Finished" if time is None else "Stopped by --until"
    reductions = f"{machine.reductions:,} reduction{'s' * (machine.reductions != 1)}"
    lines = [f"{word} at time {show(machine.now)}, after {reductions}. Seed {seed}."]
    for wait in waits[:_WAITS_LISTED]:
        who = f"{wait.proc} waits" if wait.processes == 1 else f"{wait.processes:,} of {wait.proc} wait"
        lines.append(f"  {machine.program.source.name}:{wait.line}:{wait.column}: {who} {wait.wants}")
    if len(waits) > _WAITS_LISTED:
        lines.append(f"  and {sum(wait.processes for wait in waits[_WAITS_LISTED:]):,} more")
    return "\n".join(map(printable, lines))


@contextmanager
def _tolerating_output_errors() -> Iterator[None]:
    """Escape characters that the terminal lacks, and stop quietly when a reader such as `head` exits."""
    notice_closed_output()  # otherwise an endless simulation would outlive its reader
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except OSError as error:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise CheckError(f"Cannot write the output: {error.strerror}.") from None


@contextmanager
def _writing(html: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CheckError(f"Cannot write {html}: {error.strerror}. Choose another place.") from None


def _reserve(html: Path, program: Path) -> None:
    """Check that the page can be written before the run, which may be long."""
    with _writing(html):
        if html.exists() and html.samefile(program):
            raise CheckError(f"--html would overwrite the program {html}. Choose another name.")
        html.parent.mkdir(parents=True, exist_ok=True)
        html.open("a").close()


def _write(html: Path, program: Path, machine: Machine, recordings: list[Recording], outcome: str) -> None:
    panels = [recording.panel() for recording in recordings]
    with _writing(html):
        write_plot(html, program.name, [Group("", panels, end=machine.now)], note=outcome.split("\n")[0])
    for panel in panels:
        if not panel.series:
            click.echo(f"Note: no number passed over '{panel.title}', so its plot is empty.", err=True)
