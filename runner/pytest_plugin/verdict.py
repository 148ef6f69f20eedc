"""Gives a pytest session of the conformance suite the exit status and the last lines of the command line."""

from __future__ import annotations

from typing import Any

import pytest

INCOMPLETE = "INCOMPLETE"  # begins a test's failure or skip if a rule was not judged, and none was broken
NOTE = "venuecheck"  # the name of the user properties that are printed at the end


class SessionVerdict:
    """A pytest plugin. Under pytest-xdist it receives the reports of all workers."""

    def __init__(self) -> None:
        self._notes: dict[str, None] = {}
        self._checked = self._skipped = self._incomplete = self._failed = 0

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._notes |= {str(text): None for name, text in report.user_properties if name == NOTE}
        said = report.longrepr[2] if isinstance(report.longrepr, tuple) else str(report.longrepr)
        ours = "test_conformance.py" in report.nodeid
        incomplete = ours and said.removeprefix("Skipped: ").startswith(INCOMPLETE)
        self._incomplete += incomplete
        self._failed += report.failed and not incomplete
        if report.when == "call" and "test_conformance.py::test_property[" in report.nodeid:
            skipped = report.skipped and not hasattr(report, "wasxfail")
            self._skipped += skipped
            self._checked += not skipped

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        idle = self._skipped and not self._checked
        if idle and not self._incomplete:
            self._notes["No property was checked: `pytest -rs` says why each was skipped."] = None
        if (idle or self._incomplete) and not self._failed and session.exitstatus in (0, 1):
            session.exitstatus = pytest.ExitCode.INTERRUPTED
            self._notes[f"{INCOMPLETE}: not all was judged, so the exit status is 2."] = None

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._notes:
            terminalreporter.section("venuecheck")
        for note in self._notes:
            terminalreporter.line(note)
