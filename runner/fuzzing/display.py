"""The progress of a campaign: a live table on a terminal, and plain lines in a log."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from threading import Event, Thread

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from venuecheck.fix.message import printable
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.reports import terminal
from venuecheck.results.outcome import Finding

_FIRST_LINE_SECONDS, _LINE_SECONDS = 5, 300  # in a log, the pause between lines doubles from one to the other


class Display:
    def __init__(self, seconds: float) -> None:
        self._output = terminal.console(stderr=True)
        self._output.file = sys.stderr  # as it is now, whatever redirects it later
        self._began = time.monotonic()
        self._seconds = seconds

    def announce(self, finding: Finding) -> None:
        steps = terminal.counted(len(finding.scenario or ()), "step")
        where = f": {printable(str(finding.case))}" if finding.case else ""
        self.say(f"{'new' if finding.new else 'known'} finding, {finding.property.id} in {steps}{where}")

    def say(self, line: str) -> None:
        self._print(f"{_clock(self._elapsed())}  {line}")

    @contextmanager
    def following(self, campaign: Campaign) -> Iterator[None]:
        # CI often forces colour on a log, which makes rich take it for a terminal.
        over, interactive = Event(), self._output.is_interactive and self._output.file.isatty()
        live = Live(console=self._output, auto_refresh=False, transient=True, redirect_stdout=False)

        def follow() -> None:
            pause = due = _FIRST_LINE_SECONDS
            while not over.wait(1):
                if interactive:
                    with suppress(OSError):  # the terminal is gone
                        live.update(Group(self._table(campaign), Text(self._totals(campaign))), refresh=True)
                elif self._elapsed() >= due:
                    pause = min(2 * pause, _LINE_SECONDS)
                    due += pause
                    self._print(self._totals(campaign))

        thread = Thread(target=follow, daemon=True)
        if interactive:
            live.start()
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
            with suppress(OSError):
                live.stop()

    def _print(self, line: str) -> None:
        with suppress(OSError):  # the log may be on the disk that is full
            self._output.print(Text(terminal.safe(line)))

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _totals(self, campaign: Campaign) -> str:
        totals, findings = campaign.totals().values(), campaign.outcome.findings
        stats = sum((total.stats for total in totals), Counter[str]())
        found = f"{terminal.counted(len(findings), 'finding')}, {sum(bool(one.new) for one in findings)} new"
        return (
            f"{_clock(self._elapsed())} of {_clock(self._seconds)}  {stats['scenarios']:,} scenarios, "
            f"{stats['messages_sent'] / self._elapsed():,.0f} messages sent a second, "
            f"{sum(total.reached for total in totals):,} behaviours reached, "
            f"{found if findings else 'no finding'}"
        )

    def _table(self, campaign: Campaign) -> Table:
        table = Table("suite", box=None, pad_edge=False)
        for heading in ("scenarios", "messages sent", "behaviours", "kept"):
            table.add_column(heading, justify="right")
        for name, total in campaign.totals().items():
            counts = total.stats["scenarios"], total.stats["messages_sent"], total.reached, total.kept
            table.add_row(name, *(f"{count:,}" for count in counts))
        return table


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(seconds)))
