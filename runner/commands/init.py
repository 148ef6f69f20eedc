"""`venuecheck init`."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

import click

from venuecheck.commands.options import FILE
from venuecheck.config.file import DEFAULT_NAME
from venuecheck.config.from_quickfix import config_from
from venuecheck.fix.errors import CheckError


@click.command("init")
@click.option("--from", "source", type=FILE, help="A QuickFIX settings file to take the session from.")
@click.option(
    "--test",
    type=click.Choice(["this-end", "counterparty"]),
    help="Which end of that file's connection is the venue. Default: the acceptor.",
)
@click.option(
    "--config", "path", type=FILE, default=DEFAULT_NAME, show_default=True, help="The file to write."
)
def command(source: Path | None, test: str | None, path: Path) -> int:
    """Write a commented venuecheck.toml."""
    if source:
        text = config_from(source, under_test=test == "this-end" if test else None, folder=path.parent)
    elif test:
        raise click.UsageError("--test needs --from.")
    else:
        text = files("venuecheck").joinpath("template.toml").read_text()
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise CheckError(
            f"{path} exists already. Move it away, or name another file with --config."
        ) from None
    except OSError as error:
        raise CheckError(f"Cannot write {path}: {error.strerror}.") from None
    option = "" if path == Path(DEFAULT_NAME) else f" --config {path}"
    click.echo(f"Wrote {path}. Read it through, then: venuecheck run{option}")
    return 0
