"""`venuecheck replay`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click

from venuecheck import catalog
from venuecheck.checking import Outputs, check
from venuecheck.commands.options import report_options, target_options
from venuecheck.corpus.files import SHIPPED, Case, case_files, load_case
from venuecheck.corpus.scripts import load_script
from venuecheck.fix.errors import CheckError
from venuecheck.jobs import Job, suite_of
from venuecheck.properties.suite import Suite
from venuecheck.results import Outcome
from venuecheck.target import Target


@click.command("replay")
@click.argument("paths", metavar="CASE_OR_FOLDER...", nargs=-1, type=click.Path(path_type=Path))
@target_options()
@click.option("--shipped", is_flag=True, help="Also replay the cases that come with venuecheck.")
@click.option("--shrink", is_flag=True, help="Shrink the cases that fail, and save the results.")
@report_options
def command(paths: tuple[Path, ...], target: Target, outputs: Outputs, shipped: bool, shrink: bool) -> int:
    """Play saved cases and QuickFIX .def scripts, and say which still fail."""
    if not (paths or shipped):
        raise click.UsageError("Give a case, a folder of cases, or --shipped.")
    settings = target.settings()
    damaged = Outcome()
    cases: defaultdict[type[Suite], list[Case]] = defaultdict(list)
    for path in _files([*paths, *([SHIPPED] if shipped else [])]):
        try:
            case = load_script(path) if path.suffix.lower() == ".def" else load_case(path)
            if case.property and case.property not in catalog.properties():
                raise CheckError(
                    f"{path}: there is no property '{case.property}'. If it is yours, name its module "
                    'in the config, as in plugins = ["conftest"].'
                )
            cases[suite_of(case)].append(case)
        except CheckError as error:
            damaged.errors.append(str(error))
    jobs = [
        Job(suite=suite, settings=settings, examples=0, cases=tuple(its), shrink_cases=shrink)
        for suite, its in cases.items()
    ]
    return check(jobs, target, settings, outputs, seed=None, earlier=[damaged])


def _files(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        found = list(case_files(path, (".json", ".def"))) if path.is_dir() else [path]
        if not found:
            raise CheckError(f"{path}: this folder holds no case.")
        yield from found
