"""The report for a terminal. All text is printed as `Text`, so none of it is read as markup."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn
from rich.progress import Progress as Bars
from rich.text import Text

from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import printable
from venuecheck.jobs import Progress
from venuecheck.reports.transcript import blame_of, named_lines, table_lines
from venuecheck.results import Finding, Report

_NAMES_LISTED = 6


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)


def safe(text: str) -> str:
    """Text of several lines, with no other control character."""
    return "\n".join(map(printable, text.split("\n")))


@contextmanager
def progress_bars() -> Iterator[Callable[[Progress], None]]:
    """A bar for each suite on a terminal; in a log, a line when one ends."""
    output, tasks = console(stderr=True), dict[str, TaskID]()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[found]}"),
    )
    # With no thread to refresh it, worker processes can be forked safely.
    bars = Bars(*columns, console=output, auto_refresh=False, transient=True, disable=not output.is_terminal)
    drawn = 0.0

    def tell(progress: Progress) -> None:
        nonlocal drawn
        found = counted(progress.findings, "finding") if progress.findings else ""
        if progress.suite not in tasks:
            tasks[progress.suite] = bars.add_task(progress.suite, found=found)
        bars.update(tasks[progress.suite], completed=progress.done, total=progress.total, found=found)
        if bars.get_time() - drawn > 0.1 or progress.done in (0, progress.total):
            drawn = bars.get_time()
            bars.refresh()
        if progress.done == progress.total > 0 and not output.is_terminal:
            output.print(f"{progress.suite}: {counted(progress.total, 'scenario')}, {found or 'no finding'}")

    if not output.is_terminal:
        yield tell
        return
    with bars:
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
    if finding.intermittent:
        text.append("\n  Intermittent: it did not show on every replay.")
    if rule.hint:
        text.append(f"\n  {rule.hint}")
    if finding.replay:
        text.append(f"\n  Replay: {printable(finding.replay)}")
    return text


def show(report: Report, output: Console) -> None:
    for finding in report.findings:
        rule = finding.property
        if finding.waiver:
            output.print(Text(f"WAIVED  {rule.id}: {printable(finding.waiver)}\n", "dim"))
            continue
        word, colour = ("FAILED", "red") if report.fails(finding) else ("WARNING", "yellow")
        age = {None: "", True: "  new", False: "  known"}[finding.new]
        output.print(Text(f"{word}  {rule.id} ({rule.level.upper()}){age}", f"bold {colour}"))
        output.print(describe(finding, report.dictionary), end="\n\n")
    for line in _proofs(report):
        output.print(Text(line))
    if report.stats or report.findings or report.proofs:
        for line in (*_cases(report), *_left_out(report), *(f"Note: {notice}" for notice in report.notices)):
            output.print(Text(safe(line)))
        output.print(_verdict(report))


def _proofs(report: Report) -> Iterator[str]:
    """The reason for an unknown is given once for all the laws that follow with the same."""
    reasons, last = {row.property.id: row.reason for row in report.rows}, ""
    for id_, proof in report.proofs.items():
        reason = reasons[id_] if proof == "unknown" else ""
        yield f"{proof:8} {id_}" + (f": {printable(reason)}" if reason not in ("", last) else "")
        last = reason


def _cases(report: Report) -> Iterator[str]:
    if report.seed is None:
        for path, broken in report.cases.items():
            yield f"{path}: {'still fails: ' + ', '.join(broken) if broken else 'passes'}"


def _left_out(report: Report) -> Iterator[str]:
    by_reason: defaultdict[str, list[str]] = defaultdict(list)
    for row in report.rows:
        if row.status == "skipped":
            by_reason[row.reason].append(row.property.id)
    if report.seed is not None:
        for reason, ids in by_reason.items():
            which = ids[0] if len(ids) == 1 else counted(len(ids), "property")
            yield f"Skipped {which}: {reason.rstrip('.')}."
        if idle := [row.property.id for row in report.rows if row.status == "not-exercised"]:
            more = f" and {len(idle) - _NAMES_LISTED} more" if len(idle) > _NAMES_LISTED else ""
            yield f"Not exercised: {', '.join(idle[:_NAMES_LISTED])}{more}."


def _verdict(report: Report) -> Text:
    counts = Counter(
        "warned"
        if row.status == "failed" and row.property.level == "should" and not report.strict
        else row.status
        for row in report.rows
    )
    words = ["failed", "warned", "waived", "passed", "not-exercised", "skipped"]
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
    return Text.assemble(
        (head, f"bold {colour}"), f"  {printable(report.venue)}: {tally} ({', '.join(work)})"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun[:-1] + 'ies' if noun.endswith('y') else noun + 's'}"
