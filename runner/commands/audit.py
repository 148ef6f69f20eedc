"""`venuecheck audit`."""

from __future__ import annotations

import gc
import sys

import click

from venuecheck.adapters.recordings.streams import STDIN
from venuecheck.auditing import audit_report
from venuecheck.checking import Outputs
from venuecheck.commands.options import report_options, target_options
from venuecheck.target import Target


@click.command("audit")
@click.argument("files", metavar="FILE...", nargs=-1)
@target_options("config", "begin_string", "dictionary", "spec", "corpus")
@report_options
def command(files: tuple[str, ...], target: Target, outputs: Outputs) -> int:
    """Judge both sides of the sessions in logs and packet captures.

    With no FILE, or with -, it reads standard input. Each finding is saved as a case that names nobody.
    """
    if not files and sys.stdin.isatty():
        raise click.UsageError("Give a log or a capture, or pipe one in.")
    gc.set_threshold(50_000)  # an audit keeps many objects, and makes no cycles to speak of
    return outputs.publish(audit_report(files or (STDIN,), target, strict=outputs.strict))
