"""The loop by which every suite plays a scenario."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import ExitStack

from venuecheck.fix.trace import Trace
from venuecheck.strategies.steps import Scenario, Step


class Player(ABC):
    """Plays one scenario, and records it in `trace`."""

    trace: Trace

    def run(self, scenario: Scenario) -> Trace:
        with ExitStack() as cleanup:
            self.open(scenario, cleanup)
            for index, step in enumerate(scenario):
                if self.takes(step):
                    self.begin_step(index)
                    self.play(step)
            self.begin_step(len(scenario))
            self.close()
        return self.trace

    @abstractmethod
    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        """Bring the venue to a known state. `cleanup` is unwound however the scenario ends."""

    def takes(self, step: Step) -> bool:
        """A step that it does not take leaves no mark in the trace."""
        return True

    @abstractmethod
    def begin_step(self, index: int) -> None:
        """Record `StepBegan`."""

    @abstractmethod
    def play(self, step: Step) -> None:
        """Return once the venue has said what is due."""

    def close(self) -> None:  # noqa: B027
        """The closing exchange, which shows whether the venue had more to say."""
