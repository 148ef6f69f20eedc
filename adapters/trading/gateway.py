"""What the trading suites need of a venue, whatever protocol it speaks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack

from venuecheck.adapters.capabilities import Capabilities, gateway_class
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Trace
from venuecheck.history import events as e
from venuecheck.history.order import Order
from venuecheck.history.tracker import History

_SECONDS_AN_ORDER = 0.004


class Gateway(ABC):
    """The connection for one scenario. It records all that happens in `trace`, and as events in `history`.

    A request returns once it is sent. Whether it has been answered is for the history to say.
    """

    owners: list[str]  # the buyer first and the seller last, who may be the same

    def __init__(self, venue: Venue, patience: float) -> None:
        self.venue, self.settings, self.patience = venue, venue.settings, patience
        self.trace, self.history = Trace(), History()

    @staticmethod
    def capabilities(settings: Settings) -> Capabilities:
        return Capabilities()

    @abstractmethod
    def inspect(self, sample: e.Terms) -> tuple[str | None, dict[str, str]]:
        """Before any order: why none may be placed, if so, and why each missing feature is missing."""

    @abstractmethod
    def open(self, cleanup: ExitStack) -> None:
        """`cleanup` is unwound however the scenario ends."""

    @abstractmethod
    def begin_step(self, index: int) -> None: ...

    @abstractmethod
    def submit(self, owner: str, terms: e.Terms, transport: str = "") -> e.Requested:
        """`transport` is that of `steps.Place`, and needs the feature "recovery"."""

    @abstractmethod
    def cancel(self, order: Order) -> e.Requested: ...

    @abstractmethod
    def replace(self, order: Order, terms: e.Terms) -> e.Requested: ...

    @abstractmethod
    def ask_feed(self, kind: e.RequestKind, symbol: str, feed: e.FeedTerms, name: str = "") -> e.Requested:
        """`name` is the id to use, if it is not to be a new one."""

    @abstractmethod
    def wait(self, until: Callable[[], object], seconds: float) -> bool:
        """Take in events until the condition holds (True) or the time is up (False)."""

    @abstractmethod
    def expect(self, owner: str, until: Callable[[], object]) -> None:
        """Wait for what is due. If it does not come, record that and raise `Abandoned`."""

    def finish(self, request: e.Requested) -> e.Requested:
        tracker = self.history.tracker(request.owner)
        self.expect(request.owner, lambda: not tracker.awaits(request))
        return request

    def allow_for(self, orders: int) -> None:
        """One request may now touch so many more orders, and take that much longer to answer."""
        self.patience += orders * _SECONDS_AN_ORDER

    def send(self, owner: str, message_type: str, fields: list[tuple[int, str]]) -> None:
        """Send a user's own FIX message, and wait until the venue has read it."""
        raise CheckError(f"A step of yours sends a FIX message, and {self.settings.venue} speaks no FIX.")

    def bring_back(self, owner: str) -> None:  # noqa: B027
        """Bring back a participant who has gone away."""

    def catch_up(self, until: Callable[[], object]) -> None:  # noqa: B027
        """Take in the reports that are under way, or as many as make the condition hold."""

    def close(self) -> None:  # noqa: B027
        """The closing exchange."""

    def perform(self, step: object, owner: str, subject: Order | e.Traded | str | None) -> e.Requested | None:
        """Play a step that belongs to the protocol, such as a status request or a disconnect."""
        return None


def gateway_to(venue: Venue, patience: float) -> Gateway:
    made: Gateway = gateway_class(venue.settings)(venue, patience)
    return made
