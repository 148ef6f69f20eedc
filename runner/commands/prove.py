"""`venuecheck prove`."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from venuecheck import catalog
from venuecheck.commands.options import report_options, target_options
from venuecheck.config.target import Target
from venuecheck.execution.checking import Outputs, report_of
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Trace
from venuecheck.properties.ranking.display import notes
from venuecheck.properties.ranking.subject import NO_SUBJECT, Subject, subject_of
from venuecheck.results.masking import Mask
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.results.report import Proof

if TYPE_CHECKING:
    from venuecheck.properties.ranking.solver.prover import Result


@click.command("prove")
@click.option("--venue", metavar="V", help="python:module:name, or reference:dark-pool[-2015].")
@target_options("config", "fault")
@click.option(
    "--timeout",
    type=click.IntRange(1, 86_400),
    default=10,
    metavar="SECONDS",
    help="For each question to the solver. Default: 10.",
)
@report_options
def command(target: Target, outputs: Outputs, timeout: int) -> int:
    """Prove or refute the laws of a priority rule, with Z3.

    Exit status: 0 all are proved, 1 one is refuted, 2 one is unknown.
    """
    if importlib.util.find_spec("z3") is None:
        raise CheckError("Proofs need the Z3 solver. Install it with: pip install 'venuecheck[prove]'")
    from venuecheck.properties.ranking.solver.prover import prove

    began, settings = time.monotonic(), target.settings()
    subject, mask = subject_of(settings), Mask(settings)
    if subject is None:
        raise CheckError(f"{mask.text(settings.venue)} has no rule to prove: {NO_SUBJECT}.")
    results: list[Result] = []
    outcome = Outcome(properties=[*catalog.properties(catalog.suites_in(["ranking"])).values()])
    try:
        results.extend(prove(subject, seconds=timeout))
    except KeyboardInterrupt:
        outcome.interrupted = True
    proofs = _enter(results, subject, mask, outcome)
    report = report_of(
        [outcome], target, settings, seed=None, seconds=time.monotonic() - began, strict=outputs.strict
    )
    report.proofs = proofs
    return outputs.publish(report)


def _enter(results: Sequence[Result], subject: Subject, mask: Mask, outcome: Outcome) -> dict[str, Proof]:
    """A proved law has passed, a refuted one has failed, and an unknown one is skipped."""
    proofs: dict[str, Proof] = {}
    for result in results:
        rule, detail = result.property, mask.text(result.detail)
        proofs[rule.id] = result.status
        if result.counterexample:
            trace = mask.trace(Trace([*notes(result.counterexample, subject.outranks, subject.seconds)]))
            at = len(trace.events) - 1
            finding = Finding(property=rule, summary=detail, trace=trace, at=at, variant=result.variant)
            outcome.findings.append(finding)
        elif result.status == "proved":
            outcome.exercised[rule.id] = 1
        else:
            outcome.skipped[rule.id] = detail
    if outcome.skipped:
        outcome.errors.append(
            f"Could not decide {len(outcome.skipped)} of the {len(proofs)} laws. "
            "`venuecheck run --suite ranking` tests any code, with generated orders."
        )
    outcome.skipped |= subject.left_out()
    return proofs
