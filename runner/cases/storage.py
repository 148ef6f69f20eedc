"""Loads and saves cases. One that cannot be read is a problem to report, and the others are used."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from venuecheck import catalog
from venuecheck.corpus.files import Case, case_files, load_case, save_case
from venuecheck.corpus.scripts import load_script
from venuecheck.fix.errors import CheckError
from venuecheck.properties.suite import Suite
from venuecheck.results.outcome import Finding


def load_corpus(folder: Path) -> tuple[list[Case], list[str]]:
    """The cases in a folder, which need not exist yet, and a message for each file that is left out."""
    if folder.exists() and not folder.is_dir():
        raise CheckError(f"{folder}: the corpus must be a folder. Choose another --corpus.")
    return load_cases(folder) if folder.exists() else ([], [])


def load_cases(*places: Path, scripts: bool = False) -> tuple[list[Case], list[str]]:
    """As `load_corpus`, for files and folders that a user has named. With `scripts`, .def files count too."""
    cases: dict[Path, Case] = {}
    problems: list[str] = []
    for place in places:
        for path in _files(place, (".json", ".def") if scripts else (".json",), problems):
            try:
                cases[path] = read_case(path, scripts=scripts)
            except CheckError as error:
                problems.append(str(error))
    return list(cases.values()), problems


def read_case(path: Path, *, scripts: bool = False) -> Case:
    catalog.suites()  # they define the steps
    case = load_script(path) if scripts and path.suffix.lower() == ".def" else load_case(path)
    suite_of(case)
    return case


def suite_of(case: Case) -> type[Suite]:
    suites = {suite.name: suite for suite in catalog.suites()}
    catalog.require_known([case.suite], suites, "suite", "Is it from a newer venuecheck?", f"{case.path}: ")
    return suites[case.suite]


def save_finding(finding: Finding, cases: Iterable[Case], corpus: Path | None) -> None:
    """Save its case, unless that is among `cases`. A longer case stays, as an earlier report may name it."""
    finding.case = next((case.path for case in cases if case.scenario == finding.scenario), None)
    if corpus and finding.case is None and finding.scenario is not None:
        finding.case, _ = save_case(Case(finding.suite, finding.property.id, finding.scenario), corpus)


def require_property(case: Case) -> None:
    """Refuse a case of an unknown property, which would seem to pass because nothing checks it."""
    if case.property and case.property not in catalog.properties():
        raise CheckError(
            f"{case.path}: there is no property '{case.property}'. If it is yours, name its module "
            'in the config, as in plugins = ["conftest"].'
        )


def _files(place: Path, suffixes: tuple[str, ...], problems: list[str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        problems.append(f"{error.filename}: cannot read the folder: {error.strerror}.")

    if not place.is_dir():
        yield place
        return
    for path in case_files(place, suffixes, on_error=unreadable):
        if path.exists() and not path.is_file():  # reading a pipe could block for ever
            problems.append(f"{path}: this is no ordinary file. Move it out of the corpus.")
        else:
            yield path
