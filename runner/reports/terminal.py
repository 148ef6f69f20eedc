"""The report for a terminal. All text is printed as `Text`, so none of it is read as markup."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn
from rich.progress import Progress as Bars
from rich.text import Text

from venuecheck.adapters.safety.open_orders import POSSIBLY_OPEN
from venuecheck.adapters.settings import Settings
from venuecheck.corpus.files import SHIPPED
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import printable
from venuecheck.properties.rule import Key
from venuecheck.reports.transcript import blame_of, named_lines, table_lines
from venuecheck.results.outcome import Finding, Progress
from venuecheck.results.report import Report, by_reason, listed

NO_VENUE = "no venue is named, by --venue or by venue in venuecheck.toml"
_LINE_SECONDS = 5  # between lines of progress in a log
_STOPS_LISTED = 3


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)


def safe(text: str) -> str:
    """Text of several lines, with no other control character."""
    return "\n".join(map(printable, text.split("\n")))


@contextmanager
def progress_bars() -> Iterator[Callable[[Progress], None]]:
    """A bar for each suite on a terminal; in a log, a line now and then, and when one ends."""
    output, tasks = console(stderr=True), dict[str, TaskID]()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[found]}"),
    )
    # With no thread to refresh it, the process of a Python engine can be forked safely.
    bars = Bars(*columns, console=output, auto_refresh=False, transient=True, disable=not output.is_terminal)
    drawn, printed = 0.0, time.monotonic()

    def tell(progress: Progress) -> None:
        nonlocal drawn, printed
        found = counted(progress.findings, "finding") if progress.findings else ""
        if progress.suite not in tasks:
            tasks[progress.suite] = bars.add_task(progress.suite, found=found)
        bars.update(tasks[progress.suite], completed=progress.done, total=progress.total, found=found)
        if bars.get_time() - drawn > 0.1 or progress.done == progress.total:
            drawn = bars.get_time()
            bars.refresh()
        ended = progress.done == progress.total
        due = ended or time.monotonic() - printed > _LINE_SECONDS
        if due and progress.total and not output.is_terminal:
            printed = time.monotonic()
            count = ("" if ended else f"{progress.done:,} of ") + counted(progress.total, "scenario")
            output.print(f"{progress.suite}: {count}, {found or 'no finding'}")

    with bars if output.is_terminal else nullcontext():
        yield tell


def describe(finding: Finding, dictionary: Dictionary) -> Text:
    """All of a finding but its heading."""
    rule, text = finding.property, Text()
    text.append(f"  {printable(rule.statement)}\n")
    text.append(f"  ({printable(rule.clause)})\n\n", "dim")
    places = finding.recorded.places if finding.recorded else {}
    width = max((len(str(number)) for _, number in places.values()), default=0)
    if places:
        text.append(f"  {blame_of(finding)} Its messages are marked <.\n\n")
    for line, words in named_lines(finding, dictionary):
        margin = "!" if line.marked else line.step or ""
        if places:
            margin = f"{margin:>2} {places.get(line.position, ('', ''))[1]:>{width}}"
        text.append(f"  {margin:>2} {words}\n", "red" if line.marked else "cyan" if words[0] == ">" else "")
        for number, row in enumerate(table_lines(line.event)):
            text.append(f"         {row}\n", "" if number else "bold")
    summary = printable(finding.summary)
    text.append(f"\n  {summary[:1].upper()}{summary[1:]}.", "bold")
    for threshold in finding.thresholds:
        text.append(f"\n  It {threshold}.")
    if finding.beneath:
        text.append(f"\n  It also breaks: {', '.join(name_of(one.key) for one in finding.beneath)}.")
    if finding.consequences:
        text.append(f"\n  Broken only behind it, and so not judged: {', '.join(finding.consequences)}.")
    if finding.variant:
        text.append(f'\n  Variant: "{printable(finding.variant)}"')
    if finding.intermittent:
        text.append("\n  Intermittent: it did not show on every replay.")
    if rule.hint:
        text.append(f"\n  {rule.hint}")
    if finding.replay:
        text.append(f"\n  Replay: {printable(finding.replay)}")
    return text


def show_target(settings: Settings) -> None:
    if settings.defaulted:
        console().print(Text(f"Checking the built-in reference venue, since {NO_VENUE}.", "yellow"))


def name_of(key: Key) -> str:
    return printable(f"{key[0]} ({key[1]})" if key[1] else key[0])


def _stops(report: Report, most: int | None = None) -> str:
    """How often judging stopped early, and why."""
    reasons = [f"{count:,} since {reason}" for reason, count in report.stops.most_common(most)]
    rest = report.stops.total() - sum(count for _, count in report.stops.most_common(most))
    reasons += [f"{rest:,} for other reasons"] * bool(rest)
    return f"Judging stopped early {counted(report.stops.total(), 'time')}: {'; '.join(reasons)}."


def _gone(report: Report) -> list[str]:
    return [f"In the baseline, but no longer occurs: {name_of(entry.key)}." for entry in report.gone]


def remarks_of(report: Report) -> list[str]:
    """What a report says beside the status of each property."""
    return [*[_stops(report)] * bool(report.stops), *_gone(report), *report.notices]


def show(report: Report, output: Console) -> None:
    for finding in report.findings:
        rule = finding.property
        if finding.waiver:
            output.print(Text(f"WAIVED  {name_of(finding.key)}: {printable(finding.waiver)}\n", "dim"))
            continue
        word, colour = ("FAILED", "red") if report.fails(finding) else ("WARNING", "yellow")
        age = {None: "", True: "  new", False: "  known"}[finding.new]
        output.print(Text(f"{word}  {rule.id} ({rule.level.upper()}){age}", f"bold {colour}"))
        output.print(describe(finding, report.dictionary), end="\n\n")
    for line in _proofs(report):
        output.print(Text(line))
    if _has_verdict(report):
        notes = (f"Note: {notice}" for notice in report.notices)
        for line in (*_cases(report), *_left_out(report), *_gone(report), *notes):
            output.print(Text(safe(line)))
    else:  # the trial orders before the first scenario may be open
        for notice in (notice for notice in report.notices if notice.startswith(POSSIBLY_OPEN)):
            output.print(Text(safe(f"Note: {notice}")))


def show_verdict(report: Report, output: Console) -> None:
    if _has_verdict(report):
        output.print(_verdict(report))


def _has_verdict(report: Report) -> bool:
    """A check that could not even begin has only its error."""
    return bool(report.stats or report.findings or report.proofs or report.incomplete)


def _proofs(report: Report) -> Iterator[str]:
    """The reason for an unknown is given once for all the laws that follow with the same."""
    reasons, last = {row.property.id: row.reason for row in report.rows}, ""
    for id_, proof in report.proofs.items():
        reason = reasons[id_] if proof == "unknown" else ""
        yield f"{proof:8} {id_}" + (f": {printable(reason)}" if reason not in ("", last) else "")
        last = reason


def _cases(report: Report) -> Iterator[str]:
    if report.seed is not None:
        return
    tally: Counter[str] = Counter()
    for path, case in report.cases.items():
        # A script, or a case that we ship, is no record of a fault of this venue.
        passed = "passes" if path.suffix.lower() == ".def" or path.is_relative_to(SHIPPED) else "fixed"
        word = {"fixed": passed, "failing": "still fails", "not-judged": "not judged"}[case.status]
        detail = ", ".join(case.broken) or case.reason.rstrip(".")
        joint = ", though" if case.status == "fixed" else ":"
        yield printable(f"{path}: {word}" + (f"{joint} {detail}" if detail else ""))
        tally[{"passes": "passing", "still fails": "still failing"}.get(word, word)] += 1
    if len(report.cases) > 1:
        parts = ", ".join(f"{number:,} {word}" for word, number in tally.items())
        yield f"{counted(len(report.cases), 'case')}: {parts}."


def _left_out(report: Report) -> Iterator[str]:
    if report.seed is not None:
        for reason, ids in by_reason(row for row in report.rows if row.status == "skipped").items():
            which = ids[0] if len(ids) == 1 else counted(len(ids), "property")
            yield f"Skipped {which}: {reason.rstrip('.')}."
        if idle := [row.property.id for row in report.rows if row.status == "not-exercised"]:
            yield f"Not exercised: {listed(idle)}."
    told = report.incomplete  # so the open ones are about to be given as errors
    hidden = (row for row in report.rows if row.status == "not-judged" and not (told and report.is_open(row)))
    for reason, ids in by_reason(hidden).items():
        yield f"Not judged: {listed(ids)}: {reason.rstrip('.')}."
    if report.stops:
        yield _stops(report, _STOPS_LISTED)


def _verdict(report: Report) -> Text:
    counts = Counter(map(report.status_of, report.rows))
    words = ["failed", "warned", "waived", "passed", "not-judged", "not-exercised", "skipped"]
    if report.proofs:
        counts.update(report.proofs.values())
        words = ["refuted", "waived", "unknown", "proved"]
    tally = ", ".join(f"{counts[word]} {word.replace('-', ' ')}" for word in words if counts[word])
    stats = report.stats
    messages = stats["messages_sent"] + stats["messages_received"] + stats["messages_read"]
    work = [counted(stats["scenarios"], "scenario")] if stats["scenarios"] else []
    work += [counted(messages, "message")] if messages else []
    work += [f"{report.seconds:.1f} s"]
    work += [] if report.seed is None else [f"seed {report.seed}"]
    head, colour = (("PASSED", "green"), ("FAILED", "red"), ("INCOMPLETE", "yellow"))[report.exit_status]
    head += " (interrupted)" if report.interrupted else ""
    venue = printable(report.venue) + (" (built in, since no venue is named)" if report.defaulted else "")
    return Text.assemble((head, f"bold {colour}"), f"  {venue}: {tally} ({', '.join(work)})")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun[:-1] + 'ies' if noun.endswith('y') else noun + 's'}"
