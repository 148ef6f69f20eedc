"""`venuecheck spec`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import click

from venuecheck.adapters.spec import spec_of
from venuecheck.commands.options import examples_option, report_options, seed_option, target_options
from venuecheck.config.target import Target
from venuecheck.execution.checking import Outputs, check
from venuecheck.execution.jobs import plan
from venuecheck.fix.message import printable
from venuecheck.models.ipl.spec import Spec
from venuecheck.properties.spec.self_check import SelfCheckSuite


@click.command("spec")
@click.argument("path", metavar="FILE.ipl", type=click.Path(path_type=Path))
@click.option("--parse-only", is_flag=True, help="Check syntax, names and types, and run nothing.")
@target_options("config", "corpus")
@seed_option
@examples_option
@report_options
def command(
    path: Path, parse_only: bool, target: Target, outputs: Outputs, seed: int, examples: int | None
) -> int:
    """Check an IPL specification itself, with no venue."""
    target = replace(target, spec=path)
    # The file takes the place of the venue, whichever the config names.
    settings = replace(replace(target, venue="reference").settings(), venue=str(path))
    if not parse_only:
        jobs = plan(settings, [SelfCheckSuite], seed=seed, examples=examples)
        return check(jobs, target, settings, outputs, seed=seed)
    if outputs.paths:
        raise click.UsageError("--parse-only writes no report. Drop one of the two options.")
    spec = spec_of(settings)
    for note in spec.notes:
        click.echo(f"Note: {printable(note)}")
    click.echo(_contents(spec))
    return 0


def _contents(spec: Spec) -> str:
    counts = {
        "inbound message": len(spec.events) - len(spec.actions),
        "outbound message": len(spec.outbound),
        "action": len(spec.actions),
        "condition": sum(len(event.conditions) for event in (*spec.events.values(), *spec.outbound.values())),
        "flow": len(spec.flows),
    }
    listed = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"{spec.name} loads: {f'{spec.title}, ' if spec.title else ''}{spec.version.name}, {listed}."
