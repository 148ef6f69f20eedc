"""`venuecheck plot`."""

from __future__ import annotations

from pathlib import Path

import click

from venuecheck.adapters.market.player import trader_in_words
from venuecheck.adapters.market.simulator import Simulator
from venuecheck.commands.options import FILE, target_options
from venuecheck.config.target import Target
from venuecheck.corpus.files import load_case
from venuecheck.execution.checking import Outputs
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.market.queues import Delays
from venuecheck.properties.market.suite import MarketSuite
from venuecheck.reports.market_plot import group_of
from venuecheck.reports.plot import write_plot
from venuecheck.strategies.market.layout import layout_of


@click.command("plot")
@click.argument("path", metavar="CASE", type=click.Path(path_type=Path))
@target_options("config", "fault")
@click.option("--html", type=FILE, default="market.html", help="The page to write. Default: market.html.")
def command(path: Path, target: Target, html: Path) -> int:
    """Draw a case of the market suite, without its delays and with them."""
    simulator, case = Simulator(target.settings()), load_case(path)
    if case.suite != MarketSuite.name:
        raise CheckError(
            printable(f"{path}: only a simulated market can be drawn, and this case is of '{case.suite}'.")
        )
    if html.exists() and html.samefile(path):
        raise CheckError(f"--html would overwrite the case {path}. Choose another name.")
    delayed = layout_of(case.scenario)
    prompt = delayed.within(Delays())
    groups = [
        group_of(layout, simulator) for layout in ([prompt] if prompt == delayed else [prompt, delayed])
    ]
    traders = " ".join(
        trader_in_words(name, step, simulator.market) for name, step in delayed.traders.items()
    )
    Outputs({"plot": html}).prepare()
    try:
        write_plot(html, path.name, groups, note=traders, time_label="ms")
    except OSError as error:
        raise CheckError(f"Cannot write {html}: {error.strerror}. Choose another place.") from None
    for group in groups:
        click.echo(f"{group.title}: {group.note}")
    click.echo(f"Wrote {html}.")
    return 0
