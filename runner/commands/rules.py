"""`venuecheck rules`."""

from __future__ import annotations

import textwrap

import click

from venuecheck import catalog
from venuecheck.commands.options import target_options
from venuecheck.config.target import Target


@click.command("rules")
@click.argument("id_", metavar="[ID]", required=False)
@click.option("--faults", is_flag=True, help="List the named faults of the reference instead.")
@target_options("config")
def command(id_: str | None, faults: bool, target: Target) -> int:
    """List the properties, or explain one."""
    target.configured()  # its plugins may add properties
    if id_ is not None:
        _explain(id_)
    elif faults:
        for fault in catalog.faults().values():
            depth = "; deep: for `fuzz`, as `run` is unlikely to reach it" if fault.deep else ""
            click.echo(f"{fault.name}  (breaks {fault.breaks}{depth})\n    {fault.description}")
    else:
        rules = catalog.properties().values()
        width = max(len(rule.id) for rule in rules)
        for rule in rules:
            click.echo(f"{rule.id:{width}}  {rule.level:6}  {rule.statement}")
    return 0


def _explain(id_: str) -> None:
    catalog.require_properties([id_], "rules")
    rule = catalog.properties()[id_]
    facts = {
        "Clause": rule.clause,
        "Suites": ", ".join(
            dict.fromkeys(s.group for s in catalog.suites() if id_ in catalog.properties([s]))
        ),
        "Faults": ", ".join(fault.name for fault in catalog.faults().values() if fault.breaks == id_),
        "Config": rule.hint,
    }
    click.echo(f"{rule.id} ({rule.level.upper()})\n\n{textwrap.fill(rule.statement, 100)}\n")
    for name, text in facts.items():
        if text:
            click.echo(
                textwrap.fill(f"{name}: {text}", 100, subsequent_indent=" " * 8, break_on_hyphens=False)
            )
