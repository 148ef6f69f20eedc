"""Which conditions, branches and flows of a specification some scenarios have reached."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from venuecheck.models.ipl.spec import Flow, Outcome, Point, Spec


class Coverage:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.seen: Counter[tuple[Point, bool]] = Counter()
        self.flows: Counter[Flow] = Counter()

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """The steps of one scenario."""
        for outcome in outcomes:
            self.seen.update(set(outcome.frame.trail))
        events = tuple(outcome.event if outcome.ruling == "valid" else None for outcome in outcomes)
        for flow in self.spec.flows:
            length = len(flow.events)
            self.flows[flow] += any(events[at : at + length] == flow.events for at in range(len(events)))

    def lacking(self, point: Point) -> str:
        """What was never seen of a point, or nothing."""
        true, false = self.seen[point, True], self.seen[point, False]
        if point.kind == "branch":
            return "" if true else "never taken"
        if true and false:
            return ""
        return "never false" if true else "never true" if false else "never reached"

    def totals(self) -> str:
        def share(kind: str) -> str:
            points = [point for point in self.spec.points if point.kind == kind]
            return f"{sum(not self.lacking(point) for point in points)} of {len(points)}"

        flows = f"{len(+self.flows)} of {len(self.spec.flows)}"
        return (
            f"{share('condition')} conditions seen both true and false, {share('branch')} branches taken, "
            f"{flows} flows completed"
        )

    def summary(self, hooked: Collection[str] = ()) -> list[str]:
        """The totals, and a line for each gap. A hook is called only where its action can happen."""
        lines = [f"{self.spec.name}: {self.totals()}."]
        for point in self.spec.points:
            lack = self.lacking(point)
            if lack and not (lack == "never false" and point.owner in hooked):
                lines.append(
                    f"{lack.capitalize()}: {point}" + (f" ({point.impossible})" if point.impossible else "")
                )
        if hooked:
            lines[0] += " A hook is not called for an action whose conditions are false."
        return lines + [
            f"Never completed: flow {flow.name}" for flow in self.spec.flows if not self.flows[flow]
        ]

    def table(self) -> list[str]:
        """A line for each point and flow, with the number of steps that reached it."""
        lines = []
        for point in self.spec.points:
            true, false = self.seen[point, True], self.seen[point, False]
            counts = f"taken {true}" if point.kind == "branch" else f"true {true}, false {false}"
            lines.append(f"{point} [{counts}]")
        return lines + [
            f"line {f.node.line}, flow {f.name} [completed {self.flows[f]}]" for f in self.spec.flows
        ]
