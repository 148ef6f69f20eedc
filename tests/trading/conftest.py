from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import Trading
from venuecheck.adapters.transport.address import Address
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.venue import listen
from venuecheck.models.lit.exchange import Exchange


@dataclass
class Served:
    exchange: Exchange
    settings: Settings  # a true description of it, as a venue on TCP

    def open_orders(self):
        return [entry for book in self.exchange.engine.books.values() for entry in book.entries.values()]

    def described(self, sessions=slice(2), **trading):
        table = replace(self.settings.section(Trading), **trading)
        return replace(self.settings, sessions=self.settings.sessions[sessions], sections={Trading: table})


@pytest.fixture
def lit_venue(tmp_path):
    """Starts a lit venue that outlives scenarios. `model` is a subclass of Exchange to run in its place."""
    with ExitStack() as stack:

        def start(model=Exchange, venue="reference:lit", **options):
            settings = references.configure(Settings(venue=venue, folder=tmp_path, **options))
            exchange = references.application(settings)
            if model is not Exchange:
                exchange = model(exchange.engine, exchange.writer, exchange.feed)
            server = ReferenceServer(settings, references.dictionary(settings), lambda: exchange)
            stack.enter_context(closing(server))
            port = server.accept_on(listen(Address("tcp", "127.0.0.1", 0)))
            server.start()
            return Served(exchange, replace(settings, venue=f"tcp://127.0.0.1:{port}", fault=None))

        yield start
