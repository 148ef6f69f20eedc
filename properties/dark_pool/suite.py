"""The `dark-pool` suite. Scenarios that wait for a time-out are a part of their own, since they are slow."""

from __future__ import annotations

from collections.abc import Callable

from venuecheck.adapters import references
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.dark_pool.player import PoolPlayer, excess
from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.adapters.gateways.fix import FixGateway
from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.executions import Exec, exec_of
from venuecheck.fix.message import EXECUTION_REPORT, printable
from venuecheck.fix.trace import Trace
from venuecheck.history.events import Event
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.oracle import PoolOracle
from venuecheck.properties.rule import Verdict
from venuecheck.properties.trading import order_rules
from venuecheck.properties.trading.base import TradingSuite
from venuecheck.strategies.dark_pool.machine import DarkPoolMachine, waiting
from venuecheck.strategies.dark_pool.steps import Submit
from venuecheck.strategies.machine import Source
from venuecheck.strategies.steps import Scenario

_CONDITIONAL = ("indication", "invite")
# The keys of [dark_pool.tags] without which a property cannot be exercised.
_TAGS = {
    rules.SELF_CROSS: ("no_self_cross", "client"),
    rules.PRINCIPAL: ("no_principal", "principal", "client"),
    rules.ROUND_LOT: ("round_lot_only",),
    rules.LOCKED: ("no_locked",),
    rules.MIDPOINT: ("midpoint_only", "peg_mid"),
    rules.MINIMUM: ("min_quantity",),
    rules.CATEGORY: ("excluded", "category"),
    rules.EXPIRY: ("expiry",),
    rules.BANDS: ("limit_down", "limit_up"),
    rules.CONDITIONALS: (*_CONDITIONAL, "enable_conditionals"),
    **dict.fromkeys(
        (rules.INVITE_PRIORITY, rules.INVITE_CAUSE, rules.INDICATION, rules.FIRM_UP), _CONDITIONAL
    ),
}
_NOT_TRIED = (
    *(order_rules.FILL_OR_KILL, order_rules.DUPLICATE, order_rules.POSS_RESEND, order_rules.BUST),
    *(order_rules.RECOVERY, order_rules.STATUS_REPLY, order_rules.CANCEL_REJECT_STATUS),
    *(order_rules.PRECEDENCE, order_rules.RESTATEMENT),
)


class DarkPoolSuite(TradingSuite):
    name = group = "dark-pool"
    layer = 70
    properties = (*rules.PROPERTIES, *order_rules.PROPERTIES)
    examples = 320
    exclusive = True

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.config = self.settings.section(DarkPool)
        venue.sessions = _sessions(self.settings)

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        if capabilities(settings).declared:
            is_pool = hasattr(references.module_of(settings.venue), "rules")
            return None if is_pool else "this is no dark pool, as --venue reference:dark-pool is"
        if not capabilities(settings).fix or DarkPool not in settings.sections:
            return "a dark pool needs a FIX address, and a [dark_pool] table in venuecheck.toml"
        return None if settings.version.rank >= 42 else "the dark-pool suite needs FIX 4.2 or later"

    def prepare(self) -> None:
        tags = self.config.tags
        self.skipped = {rule.id: "left to the orders suite" for rule in _NOT_TRIED}
        for rule, keys in _TAGS.items():
            missing = [key for key in keys if not getattr(tags, key)]
            if missing and not (rule is rules.BANDS and self.config.quote_hook):
                self.skipped[rule.id] = f"{missing[0]} is empty in [dark_pool.tags]"
        if not (tags.located or tags.not_located):
            self.skipped[rules.LOCATE.id] = "located and not_located are empty in [dark_pool.tags]"
        if not self.venue.capabilities.declared:
            self._try_alone(Submit(side="buy", ioc=True))
            self._try_alone(Submit(side="sell", ioc=True))

    def _try_alone(self, order: Submit) -> None:
        """A marketable order must be accepted, and must find nothing to trade with."""
        trace = self._play((order,), self.settings.limits.reply_seconds, lambda _: False)
        if any(exec_of(report) is Exec.TRADE for report in trace.received(EXECUTION_REPORT)):
            raise CheckError(
                f"The pool holds orders in {self.config.symbol} that are not ours: a test order traded with "
                "them. Clear it, or give symbol in [dark_pool] an instrument that nobody else trades."
            )
        for violation in self.judge(trace).violations:
            if violation.property in (rules.ACCEPTED, order_rules.ANSWERED):
                raise CheckError(
                    f"The pool takes no plain limit order: {printable(violation.summary)}. "
                    "Check symbol, price and clients in [dark_pool], and the fields of [order]."
                )

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        for number, step in enumerate(scenario, 1):
            if reason := excess(step, self.settings):
                return f"step {number}, {step.kind}, was left out: {reason}"
        return super().misfit(scenario, property_id)

    def source(self) -> Source:
        return DarkPoolMachine

    def stress(self) -> None:
        return None

    def play(self, scenario: Scenario, patience: float) -> Trace:
        return self._play(scenario, patience, PoolOracle(self.config).owed)

    def _play(self, scenario: Scenario, patience: float, owed: Callable[[Trace], bool]) -> Trace:
        player = PoolPlayer(FixGateway(self.venue, patience), owed)
        self.tester.run(player, scenario)
        return player.trace

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        return PoolOracle(self.config).judge(trace)


class TimerSuite(DarkPoolSuite):
    name = "dark-pool-timers"
    waits = True
    examples = 4

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        config = settings.section(DarkPool)
        slow = config.firm_up_seconds + 2 * config.clock_seconds > settings.limits.longest_wait_seconds
        too_long = "firm_up_seconds in [dark_pool] is more than limits.longest_wait_seconds allows"
        return super().skip_reason(settings) or (too_long if slow else None)

    def default_examples(self) -> int:
        return self.examples

    def source(self) -> Source:
        return waiting()


def _sessions(settings: Settings) -> list[Session]:
    """The session that trades, then the one that quotes unless a hook does."""
    config, sessions = settings.section(DarkPool), settings.sessions
    if config.quote_hook:
        return [sessions[0]]
    if settings.venue_initiates:
        raise CheckError("A venue that connects to us has one session, so set quote_hook in [dark_pool].")
    if len(sessions) < 2:
        raise CheckError(
            "Quotes need a way to the pool: add a second [[sessions]], or quote_hook in [dark_pool]."
        )
    names = [session.sender_comp_id for session in sessions]
    feed = config.feed_session or names[1]
    if feed not in names:
        raise CheckError(
            f"[dark_pool] feed_session: no session has sender_comp_id '{feed}'.{suggestion(feed, names)}"
        )
    place = names.index(feed)
    return [sessions[0 if place else 1], sessions[place]]


SUITES = (DarkPoolSuite, TimerSuite)
