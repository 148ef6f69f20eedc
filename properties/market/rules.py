"""The properties of the `market` suite."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_CLEARING = "Every trade has two equal sides"

CASH = Property(
    "market.cash-conserved", "must", "After each trade, the traders' cash adds up to zero.", _CLEARING
)
SHARES = Property(
    "market.shares-conserved", "must", "After each trade, the traders' inventories add up to zero.", _CLEARING
)
INVENTORY = Property(
    "market.inventory-within-limits",
    "must",
    "No market maker ever holds more than its limit, long or short.",
    "The market maker's own risk limit",
    "The delays that a market may have are set under [market]. `venuecheck plot CASE` draws a case.",
)
HOT_POTATO = Property(
    "market.no-hot-potato",
    "must",
    "Market makers do not trade heavily among themselves while their combined inventory hardly changes.",
    "The hot-potato effect of the Flash Crash, 6 May 2010",
    "The measure is potato_window, potato_turnover, potato_share and potato_net under [market]. "
    "`venuecheck plot CASE` draws a case.",
)
ORDER_LAWS = Property(
    "market.order-laws-hold",
    "must",
    "No order in the simulated book trades through its limit, beyond its quantity or after its end.",
    "The laws of the orders suite",
)

PROPERTIES = (CASH, SHARES, INVENTORY, HOT_POTATO, ORDER_LAWS)
