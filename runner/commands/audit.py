"""`venuecheck audit`."""

from __future__ import annotations

import gc
import sys
from pathlib import Path

import click

from venuecheck.adapters.recordings.streams import STDIN
from venuecheck.commands.options import report_options, target_options
from venuecheck.config.target import Target
from venuecheck.execution.auditing import audit_report
from venuecheck.execution.checking import Outputs
from venuecheck.fix.errors import CheckError

_RECORDINGS = (".log", ".gz", ".pcap", ".pcapng")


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
    for path in outputs.paths.values():
        if path.is_file() and (path.suffix in _RECORDINGS or any(_is_same(path, name) for name in files)):
            raise CheckError(
                f"A report would overwrite {path}, which looks like a recording. Name another file."
            )
    gc.set_threshold(50_000)  # an audit keeps many objects, and makes no cycles to speak of
    return outputs.publish(audit_report(files or (STDIN,), target, strict=outputs.strict))


def _is_same(path: Path, name: str) -> bool:
    return Path(name).exists() and path.samefile(name)
