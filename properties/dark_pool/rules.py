"""The properties of the `dark-pool` suite."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_FILING = "UBS ATS Form ATS (June 2015)"
_RESTRICTIONS = f"{_FILING}, crossing restrictions"
_OURS = "The pool described in docs/dark-pool.md"
_QUOTES = "If quotes take longer to reach the pool, raise quote_seconds in [dark_pool]."


def _must(name: str, statement: str, clause: str, hint: str = "") -> Property:
    return Property(f"dark-pool.{name}", "must", statement, clause, hint)


NBBO = _must(
    "inside-nbbo", "No trade is below the best bid or above the best offer.", "SEC Rule 611", _QUOTES
)
BANDS = _must("inside-bands", "No trade is outside the price bands.", "Limit Up-Limit Down Plan", _QUOTES)
CROSSED = _must("no-trade-when-crossed", "Nothing trades while the NBBO is crossed.", _OURS, _QUOTES)
PRICE = _must(
    "within-peg",
    "No order trades beyond its peg, as the present quote prices it, or its limit.",
    f"{_FILING}, 2",
    _QUOTES,
)
SIDES = _must("sides-agree", "Each fill has a contra fill of the same price and quantity.", _OURS)
SELF_CROSS = _must(
    "no-self-cross", "Orders of one client do not cross if either sets No Self Cross.", _RESTRICTIONS
)
PRINCIPAL = _must(
    "no-principal", "An order with No Principal does not meet the operator's principal orders.", _RESTRICTIONS
)
ROUND_LOT = _must(
    "round-lot-only",
    "A trade is in whole round lots if either order sets Round Lot Only.",
    _RESTRICTIONS,
    "The size of a lot is round_lot in [dark_pool].",
)
LOCKED = _must("no-locked", "A pegged order with No Locked does not trade in a locked market.", _RESTRICTIONS)
MIDPOINT = _must(
    "midpoint-only",
    "A midpoint peg in midpoint mode does not trade while its limit falls short of the midpoint.",
    _RESTRICTIONS,
)
CONDITIONALS = _must(
    "enable-conditionals", "Only a resident order with Enable Conditionals causes an invite.", _RESTRICTIONS
)
MINIMUM = _must(
    "minimum-quantity",
    "Each trade meets both orders' minimum quantity, or takes all that is left of the order.",
    _RESTRICTIONS,
)
CATEGORY = _must(
    "source-category", "No order meets a source category that it excludes.", f"{_FILING}, source categories"
)
COMPLETE = _must(
    "eligible-pairs-cross",
    "No eligible pair is left: firm orders trade, and indications are invited.",
    f"{_FILING}, 4.1",
    "If the pool takes longer to match, raise limits.reply_seconds.",
)
FILL_PRIORITY = _must(
    "fill-priority", "Among eligible firm orders, fills go by price and then time.", f"{_FILING}, 4.1"
)
INVITE_PRIORITY = _must(
    "invite-priority",
    "Among eligible indications, invites go by price, size and then time.",
    f"{_FILING}, 4.1",
)
INVITE_CAUSE = _must("invite-has-contra", "Only an indication with an eligible contra is invited.", _OURS)
INDICATION = _must("indications-never-trade", "An indication is never filled.", _OURS)
FIRM_UP = _must(
    "firm-up",
    "A firm-up is accepted once, and only until its invite times out.",
    _OURS,
    "The time-out is firm_up_seconds in [dark_pool].",
)
EXPIRY = _must(
    "expiry",
    "An order ends at its ExpireTime, not before, and does not trade after it.",
    "FIX 4.4, ExpireTime(126)",
    "If the pool's clock or its timers are further off, raise clock_seconds in [dark_pool].",
)
SUB_PENNY = _must("no-sub-penny", "An order priced in fractions of a cent is refused.", "SEC Rule 612")
LOCATE = _must(
    "short-sale-locate", "A short sale without a locate is refused.", "SEC Regulation SHO, Rule 203"
)
ACCEPTED = Property(
    "dark-pool.valid-order-accepted",
    "should",
    "A valid order is accepted.",
    f"{_FILING}, 2",
    "Check the keys of [dark_pool.tags]. An empty one turns its feature off.",
)

PROPERTIES = tuple(value for value in list(globals().values()) if isinstance(value, Property))
