"""`venuecheck run`."""

from __future__ import annotations

import click

from venuecheck import catalog
from venuecheck.checking import Outputs, check
from venuecheck.commands.options import (
    examples_option,
    report_options,
    seed_option,
    suite_option,
    target_options,
    words,
)
from venuecheck.jobs import plan
from venuecheck.target import Target


@click.command("run")
@target_options()
@suite_option
@click.option("--only", multiple=True, callback=words, metavar="ID,...", help="Report just these properties.")
@seed_option
@examples_option
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Suites to run at once.")
@report_options
def command(
    target: Target,
    outputs: Outputs,
    suite: list[str],
    only: list[str],
    seed: int,
    examples: int | None,
    workers: int | None,
) -> int:
    """Check a venue: replay the saved cases, then generate new ones."""
    settings = target.settings()
    jobs = plan(settings, catalog.suites_in(suite), seed=seed, examples=examples, only=only)
    return check(jobs, target, settings, outputs, seed=seed, workers=workers)
