"""The command line. Each module of `venuecheck.commands` that has a `command` is one."""

from __future__ import annotations

import gc
import importlib
import os
import pkgutil
import sys
from contextlib import suppress

import click

from venuecheck import commands
from venuecheck.adapters.processes.signals import ignore_stop_signals
from venuecheck.execution.streams import survive_closed_output
from venuecheck.fix.errors import CheckError, own_fault
from venuecheck.fix.message import printable


class _Commands(click.Group):
    """Imports only the command that is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name != "options"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        # What imports create lives until the process ends, so the garbage collector need never look at it.
        gc.disable()
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        gc.freeze()
        gc.enable()
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="venuecheck")
def cli() -> None:
    """Find the shortest conversation with which a FIX venue breaks a rule.

    Exit status: 0 no finding, 1 a broken MUST rule, 2 the check could not be made.
    """


def _run() -> int:
    """Orders that may be open are also named on stderr, unless the report has named them there."""
    shown = False
    try:
        status: int = cli.main(prog_name="venuecheck", standalone_mode=False) or 0
        with suppress(OSError):
            shown = os.path.sameopenfile(1, 2)
        return status
    finally:
        # Only a command that can send orders has imported this.
        if not shown and (cleanup := sys.modules.get("venuecheck.adapters.order_entry.cleanup")):
            cleanup.alert_to_open_orders()


def main() -> None:
    """A command returns its exit status. Nothing but a finding may end in status 1."""
    survive_closed_output()
    status = 2
    try:
        status = _run()
    except click.ClickException as error:
        error.show()
    except CheckError as error:
        click.echo("Error: " + "\n".join(map(printable, str(error).split("\n"))), err=True)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
    except Exception:
        click.echo(own_fault(), err=True)
    ignore_stop_signals()
    sys.exit(status)
