"""`venuecheck corpus`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from venuecheck import catalog
from venuecheck.adapters.order_entry.cleanup import alert_to_open_orders
from venuecheck.adapters.processes.signals import interrupt_once
from venuecheck.cases import minimising
from venuecheck.cases.storage import load_cases, load_corpus, suite_of
from venuecheck.commands.options import target_options
from venuecheck.config.target import Target
from venuecheck.corpus.drafts import sweep
from venuecheck.corpus.files import SHIPPED, case_files, step_to_json
from venuecheck.execution.checking import complain
from venuecheck.execution.jobs import Job
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.message import printable
from venuecheck.reports.terminal import counted
from venuecheck.strategies.steps import Step

_PATH = click.Path(path_type=Path)
_SUMMARY_WIDTH = 70

_dry_run = click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")


class _Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, "minimise" if cmd_name == "minimize" else cmd_name)


@click.group("corpus", cls=_Commands)
def command() -> None:
    """List, show, merge and minimise saved cases."""


@command.command("list")
@click.argument("paths", metavar="[CASE_OR_FOLDER]...", nargs=-1, type=_PATH)
@click.option("--shipped", is_flag=True, help="List the cases that come with venuecheck.")
@target_options("config", "corpus")
def list_(paths: tuple[Path, ...], shipped: bool, target: Target) -> int:
    """List cases by property. Default: those of the corpus."""
    folder, paths = target.configured().corpus, (*paths, *([SHIPPED] if shipped else []))
    cases, problems = load_cases(*paths) if paths else load_corpus(folder)
    last = None
    for case in sorted(cases, key=lambda case: (case.property, len(case.scenario))):
        if case.property != last:
            _say(last := case.property)
        name = case.path.name if case.path and case.path.parent == SHIPPED else case.path
        kinds = ", ".join(step.kind for step in case.scenario)
        _say(f"  {name}  {counted(len(case.scenario), 'step')}{': ' if kinds else ''}{_cut(kinds)}")
        if case.note:
            _say(f"    {_cut(' '.join(case.note.split()))}")
    _say(f"{counted(len(cases), 'case')}{'' if paths else f' in {folder}'}.")
    return _status(problems)


@command.command("show")
@click.argument("names", metavar="CASE...", nargs=-1, required=True)
@target_options("config", "corpus")
def show(names: tuple[str, ...], target: Target) -> int:
    """Show cases step by step. CASE is a path, or part of a name in the corpus or among the shipped cases."""
    folder = target.configured().corpus
    cases, problems = load_cases(*(path for name in names for path in _named(name, folder)))
    for index, case in enumerate(cases):
        rule = catalog.properties().get(case.property)
        lines = [
            str(case.path),
            f"  Suite:    {case.suite}",
            f"  Property: {case.property}" + (f" ({rule.level.upper()})" if rule else ""),
            *([f"            {rule.statement}"] if rule else []),
            *(f"  {'' if n else 'Note:':9} {line}" for n, line in enumerate(case.note.splitlines())),
            *(f"  {number:4}  {_words(step)}" for number, step in enumerate(case.scenario, 1)),
            *([] if case.scenario else ["  It has no steps: the opening and the closing exchange show it."]),
        ]
        _say(*([""] if index else []), *lines)
    return _status(problems)


@command.command("merge")
@click.argument("sources", metavar="CASE_OR_FOLDER...", nargs=-1, required=True, type=_PATH)
@target_options("config", "corpus")
@_dry_run
def merge(sources: tuple[Path, ...], target: Target, dry_run: bool) -> int:
    """Copy cases into the corpus, each once. The sources stay as they are."""
    folder = target.configured().corpus
    for source in sources:
        ours, theirs = folder.resolve(), source.resolve()
        if ours.is_relative_to(theirs) or theirs.is_relative_to(ours):
            raise CheckError(f"{source} overlaps with the corpus, {folder}. Choose another --corpus.")
    (cases, problems), (present, damaged) = load_cases(*sources), load_corpus(folder)
    changes = list(minimising.merge(cases, present, folder))
    made = _make(changes, folder, problems, dry_run=dry_run)
    added = sum(not change.replaces for change in made)
    duplicates = len(cases) - sum(not change.replaces for change in changes)
    verb = "Would add" if dry_run else "Added"
    _say(f"{verb} {counted(added, 'case')} to {folder}; {counted(duplicates, 'duplicate')} left out.")
    return _status([*problems, *damaged])


@command.command("minimise")
@click.argument("paths", metavar="[CASE_OR_FOLDER]...", nargs=-1, type=_PATH)
@target_options()
@_dry_run
def minimise(paths: tuple[Path, ...], target: Target, dry_run: bool) -> int:
    """Shrink the cases that fail on a venue, and drop those that are then alike. Default: the corpus."""
    interrupt_once()
    settings = target.settings()
    cases, problems = load_cases(*paths) if paths else load_corpus(settings.corpus)
    job = partial(Job, settings=settings, examples=0, shrink_cases=True, saves=False)
    minimiser = minimising.Minimiser(lambda case: job(suite=suite_of(case), cases=(case,)).run(), problems)
    for case in cases:
        if not minimiser.stopped and (reason := minimiser.add(case)):
            _say(f"kept {case.path}: {reason}")
    alert_to_open_orders()
    made = _make(list(minimiser.changes()), settings.corpus, problems, dry_run=dry_run)
    left = len(cases) - sum(len(change.replaces) - (change.case.path is None) for change in made)
    ending = " Nothing was changed." if dry_run or not made else ""
    _say(f"{counted(len(cases), 'case')} before, {left:,} after.{ending}")
    return _status(problems)


def _make(
    changes: Sequence[minimising.Change], corpus: Path, problems: list[str], *, dry_run: bool
) -> list[minimising.Change]:
    """Make the changes, and return those that succeeded."""
    made = []
    write, remove = ("would write", "would remove") if dry_run else ("wrote", "removed")
    if not dry_run:
        sweep(corpus)
    for change in changes:
        try:
            path = change.path if dry_run else change.make()
        except CheckError as error:
            problems.append(str(error))
            continue
        made.append(change)
        if change.case.path is None:
            _say(f"{write} {path}: {counted(len(change.case.scenario), 'step')}")
        for old in change.replaces:
            if old.path and old.path.resolve() != path.resolve():
                _say(f"{remove} {old.path}: {path.name} stands for it")
    return made


def _named(name: str, corpus: Path) -> list[Path]:
    if Path(name).exists() or Path(name).name != name:
        return [Path(name)]
    own, shipped = list(case_files(corpus)), list(case_files(SHIPPED))
    for paths in (own, shipped):
        exact = [path for path in paths if name in (path.name, path.stem)]
        if found := exact or [path for path in paths if name in path.name]:
            return found
    hint = suggestion(name, (path.stem for path in (*own, *shipped)))
    raise CheckError(
        f"There is no case '{name}', here or in {corpus}.{hint} `venuecheck corpus list` names them."
    )


def _words(step: Step) -> str:
    fields = step_to_json(step)
    return "  ".join([fields.pop("step"), *(f"{key}={json.dumps(value)}" for key, value in fields.items())])


def _cut(text: str) -> str:
    return text if len(text) <= _SUMMARY_WIDTH else f"{text[: _SUMMARY_WIDTH - 3]}..."


def _say(*lines: str) -> None:
    """Cases come from other people, so nothing in one may act on the terminal."""
    for line in lines:
        click.echo(printable(line))


def _status(problems: Sequence[str]) -> int:
    for problem in dict.fromkeys(problems):
        complain(problem)
    return 2 if problems else 0
