"""`venuecheck replay`."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import click

from venuecheck.cases.storage import load_cases, require_property, suite_of
from venuecheck.commands.options import report_options, target_options
from venuecheck.config.target import Target
from venuecheck.corpus.files import SHIPPED, Case
from venuecheck.execution.checking import Outputs, check
from venuecheck.execution.jobs import NOT_REACHED, Job
from venuecheck.fix.errors import CheckError
from venuecheck.properties.suite import Suite
from venuecheck.results.outcome import Outcome


@click.command("replay")
@click.argument("paths", metavar="CASE_OR_FOLDER...", nargs=-1, type=click.Path(path_type=Path))
@target_options()
@click.option("--shipped", is_flag=True, help="Also replay the cases that come with venuecheck.")
@click.option("--shrink", is_flag=True, help="Shrink the cases that fail, and save the results.")
@report_options
def command(paths: tuple[Path, ...], target: Target, outputs: Outputs, shipped: bool, shrink: bool) -> int:
    """Play saved cases and QuickFIX .def scripts, and say which are fixed and which still fail."""
    if not (paths or shipped):
        raise click.UsageError("Give a case, a folder of cases, or --shipped.")
    settings = target.settings()
    found, damaged = load_cases(*paths, *([SHIPPED] if shipped else []), scripts=True)
    if not (found or damaged):
        raise CheckError(f"{paths[0]}: this folder holds no case.")
    cases: defaultdict[type[Suite], list[Case]] = defaultdict(list)
    for case in found:
        try:
            require_property(case)
            cases[suite_of(case)].append(case)
        except CheckError as error:
            damaged.append(str(error))
    jobs = [
        Job(suite=suite, settings=settings, examples=0, cases=tuple(its), shrink_cases=shrink)
        for suite, its in cases.items()
    ]
    # A job that never starts, after Ctrl-C or the venue's death, says nothing of its cases.
    unreached = {case.path: NOT_REACHED for job in jobs for case in job.cases if case.path}
    return check(
        jobs, target, settings, outputs, seed=None, earlier=[Outcome(damaged=damaged, unjudged=unreached)]
    )
