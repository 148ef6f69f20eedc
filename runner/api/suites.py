"""Which suite plays and judges the steps that a user gives."""

from __future__ import annotations

from venuecheck import catalog
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.settings import Settings
from venuecheck.fix.errors import CheckError
from venuecheck.properties.suite import Suite
from venuecheck.properties.trading.suite import AnyTradingSuite
from venuecheck.strategies import session_steps
from venuecheck.strategies.dark_pool import steps as pool_steps
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.message_steps import Send
from venuecheck.strategies.steps import CustomStep, Scenario, Step
from venuecheck.strategies.stress_steps import Burst, Leap, Mangle
from venuecheck.strategies.trading.steps import TradingStep

_TRADING = ("orders", "matching", "market-data")
_NAMES = ("session", *_TRADING, "dark-pool", "spec")
_OF_A_POOL = (pool_steps.Quote, pool_steps.Submit, pool_steps.Withdraw, pool_steps.Enlarge, pool_steps.FirmUp)


def suite_for(scenario: Scenario, name: str | None, settings: Settings) -> type[Suite]:
    catalog.require_known([name] if name else [], _NAMES, "suite", f"Known: {', '.join(_NAMES)}.")
    owners = {_owner_of(step): step for step in scenario if not isinstance(step, CustomStep)}
    named = "orders" if name in _TRADING else name
    if len({*owners, *filter(None, [named])}) > 1:
        kinds = " and ".join(f"'{step.kind}' is a step of {owner}" for owner, step in owners.items())
        raise CheckError(f"A scenario belongs to one suite{f', here {name}' if name else ''}, but {kinds}.")
    owner = named or next(iter(owners), "session" if capabilities(settings).fix else "orders")
    if owner == "orders":
        return AnyTradingSuite
    if any(
        isinstance(step, session_steps.Wait | session_steps.Linger | pool_steps.Wait) for step in scenario
    ):
        owner += "-timers"
    return next(one for one in catalog.suites() if one.name == owner)


def _owner_of(step: Step) -> str:
    if isinstance(step, TradingStep):
        return "orders"
    if isinstance(step, session_steps.BadNumber):
        return "session-numbers"
    if isinstance(step, SpecStep):
        return "spec"
    if isinstance(step, (*_OF_A_POOL, pool_steps.Wait)):
        return "dark-pool"
    if isinstance(step, Send | Burst | Leap | Mangle) or session_steps.is_session_step(step):
        return "session"
    raise CheckError(f"No suite plays {type(step).__name__} on a venue. A step of your own is a CustomStep.")
