"""The options that commands share."""

from __future__ import annotations

import functools
import re
import secrets
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from venuecheck import catalog
from venuecheck.adapters.processes.signals import interrupt_once
from venuecheck.config.target import Target
from venuecheck.execution.checking import Outputs

Command = Callable[..., int]

_UNITS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1, "": 1}
_LONGEST_DAYS = 365

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

_TARGET = {
    "venue": click.option(
        "--venue",
        metavar="V",
        help="reference (the default), reference:NAME, tcp://HOST:PORT, tls://HOST:PORT, "
        "or listen://HOST:PORT for an initiator.",
    ),
    "config": click.option(
        "--config", type=FILE, help="The config. Default: ./venuecheck.toml, if it exists."
    ),
    "begin_string": click.option(
        "--begin-string", metavar="VERSION", help="FIX.4.0 to FIX.5.0SP2, or FIXT.1.1."
    ),
    "sender_comp_id": click.option("--sender-comp-id", metavar="ID", help="The tester's. Default: CLIENT."),
    "target_comp_id": click.option("--target-comp-id", metavar="ID", help="The venue's. Default: VENUE."),
    "dictionary": click.option(
        "--dictionary", type=FILE, multiple=True, help="QuickFIX XML or FIX Orchestra; FIXT may have two."
    ),
    "spec": click.option(
        "--spec", type=FILE, help="The venue's rules, in IPL. With no --venue, their simulator is the venue."
    ),
    "corpus": click.option("--corpus", type=FOLDER, help="Where cases are kept. Default: venuecheck-corpus."),
    "fault": click.option(
        "--fault",
        multiple=True,
        callback=lambda _context, _option, names: ",".join(names) or None,
        metavar="NAME",
        help="Switch on a named fault of the reference. Repeat it to combine faults.",
    ),
}

# By the module of venuecheck.reports that writes each.
_REPORTS = {
    "json_file": click.option("--json", "json_file", type=FILE, help="Write the report as JSON."),
    "junit": click.option("--junit", type=FILE, help="Write the report as JUnit XML."),
    "html": click.option("--html", type=FILE, help="Write the report as one self-contained page."),
    "pcap": click.option("--pcap", type=FOLDER, help="Write each finding there as a capture."),
    "def_files": click.option(
        "--def", "def_files", type=FOLDER, help="Write each finding as a QuickFIX script."
    ),
}


def target_options(*names: str) -> Callable[[Command], Command]:
    """Add these options (all, by default), and pass the command one argument for them: `target`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**options: Any) -> int:
            given = {field.name: options.pop(field.name) for field in fields(Target) if field.name in options}
            return command(target=Target(**given), **options)

        decorated: Command = wrapper
        for name in reversed(names or _TARGET):
            decorated = _TARGET[name](decorated)
        return decorated

    return decorate


def report_options(command: Command) -> Command:
    """Add the options for reports, and pass the command one argument for them: `outputs`."""

    @functools.wraps(command)
    def wrapper(*, strict: bool, **options: Any) -> int:
        paths = {module: path for module in _REPORTS if (path := options.pop(module))}
        outputs = Outputs(paths, strict)
        outputs.prepare()
        interrupt_once()
        return command(outputs=outputs, **options)

    decorated: Command = click.option("--strict", is_flag=True, help="Fail on SHOULD rules too.")(wrapper)
    for option in reversed(_REPORTS.values()):
        decorated = option(decorated)
    return decorated


seed_option = click.option(
    "--seed",
    type=click.IntRange(0),
    default=lambda: secrets.randbelow(1_000_000),
    metavar="N",
    help="Where generation starts. Under run, a seed repeats its scenarios. Default: a random one.",
)
examples_option = click.option(
    "--examples", type=click.IntRange(1, 1_000_000), metavar="N", help="Scenarios for each suite."
)


def duration(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    """The callback of an option such as 1h30m, in seconds."""
    if text is None:
        return None
    number = r"[0-9]{1,9}(?:\.[0-9]{1,9})?"
    seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(f"({number})([dhms]?)", text))
    well_formed = re.fullmatch(f"{number}|(?:{number}[dhms]){{1,4}}", text)  # 1h30 could mean two things
    if not (well_formed and 0 < seconds <= _LONGEST_DAYS * _UNITS["d"]):
        raise click.BadParameter(
            f"give a time such as 90s, 10m, 8h or 1h30m, of {_LONGEST_DAYS} days at most."
        )
    return seconds


def baseline_options(command: Command) -> Command:
    accept = "Accept the faults in this file, and the rules that they hide."
    update = "Write the findings of this run to the baseline, and drop those that are mended."
    command = click.option("--update-baseline", is_flag=True, help=update)(command)
    return click.option("--baseline", "baseline_path", type=FILE, help=accept)(command)


def words(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[str]:
    """The callback of an option that may be repeated, or list its values with commas."""
    return [word.strip() for item in given for word in item.split(",")]


def suite_option(command: Command) -> Command:
    text = f"{', '.join(catalog.groups())}. Default: all that apply."
    return click.option("--suite", multiple=True, callback=words, metavar="NAME,...", help=text)(command)
