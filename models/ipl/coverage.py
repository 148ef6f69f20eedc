"""Which conditions, branches and flows of a specification some scenarios have reached."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import PurePath

from venuecheck.models.ipl.spec import Flow, Outcome, Point, Spec


class Coverage:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.seen: Counter[tuple[Point, bool]] = Counter()
        self.flows: Counter[Flow] = Counter()

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Count what the steps of one scenario reached."""
        for outcome in outcomes:
            self.seen.update(set(outcome.frame.trail))
        events = tuple(outcome.event if outcome.ruling == "valid" else None for outcome in outcomes)
        for flow in self.spec.flows:
            length = len(flow.events)
            if any(events[at : at + length] == flow.events for at in range(len(events))):
                self.flows[flow] += 1

    def lacking(self, point: Point) -> str:
        """How a condition or branch falls short of full coverage; empty if it does not."""
        true, false = self.seen[point, True], self.seen[point, False]
        if point.kind == "branch":
            return "" if true else "never taken"
        if true and false:
            return ""
        return "never false" if true else "never true" if false else "never reached"

    def totals(self, hooked: Collection[str] = ()) -> str:
        def share(kind: str) -> str:
            points = [point for point in self.spec.points if point.kind == kind]
            return f"{sum(not self.lacking(point) for point in points)} of {len(points)}"

        remark = " An action with a hook is asked only where its conditions hold." if hooked else ""
        return (
            f"{PurePath(self.spec.name).name}: {share('condition')} conditions seen both true and false, "
            f"{share('branch')} branches taken, {len(self.flows)} of {len(self.spec.flows)} flows completed."
        ) + remark

    def gaps(self, hooked: Collection[str] = ()) -> list[str]:
        """What was not reached. A hook is only called when its action is valid, so never false is no gap."""
        lines = [
            self.gap(point)
            for point in self.spec.points
            if (lack := self.lacking(point)) and not (lack == "never false" and point.owner in hooked)
        ]
        return lines + [f"Never completed: {flow}" for flow in self.spec.flows if not self.flows[flow]]

    def gap(self, point: Point) -> str:
        reason = f" (it cannot be: {point.impossible})" if point.impossible else ""
        return f"{self.lacking(point).capitalize()}: {point}{reason}"

    def rows(self) -> list[dict[str, str | int]]:
        """Each point and flow, with the number of steps or scenarios that reached it."""
        rows: list[dict[str, str | int]] = []
        for point in self.spec.points:
            true, false = self.seen[point, True], self.seen[point, False]
            counts = {"taken": true} if point.kind == "branch" else {"true": true, "false": false}
            rows.append({"kind": point.kind, "line": point.node.line, "text": point.text, **counts})
        for flow in self.spec.flows:
            rows.append(
                {"kind": "flow", "line": flow.node.line, "text": flow.name, "completed": self.flows[flow]}
            )
        return rows
