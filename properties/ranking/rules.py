"""The properties of the `ranking` suite."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_ORDER = "Strict weak order, which every sort needs"
_PRIORITY = "UBS ATS Form ATS (June 2015), 4.1"
_CROSSING = "UBS ATS Form ATS (June 2015), crossing restrictions"
_HINT = "If your rule is not meant to follow this filing, set filing = false under [ranking]."

ANSWERS = Property(
    "ranking.answers",
    "must",
    "The comparator returns True or False for any two valid orders.",
    _ORDER,
    "It says whether a goes strictly before b. A price may be None. A call has limits.reply_seconds.",
)
IRREFLEXIVE = Property("ranking.irreflexive", "must", "No order outranks itself.", _ORDER)
ASYMMETRIC = Property("ranking.asymmetric", "must", "No two orders each outrank the other.", _ORDER)
TRANSITIVE = Property(
    "ranking.transitive", "must", "If A outranks B and B outranks C, then A outranks C.", _ORDER
)
TIES_TRANSITIVE = Property(
    "ranking.ties-transitive", "must", "If A ties with B and B ties with C, then A ties with C.", _ORDER
)
SORT_INDEPENDENT = Property(
    "ranking.sort-independent",
    "must",
    "Ties apart, a sorted book does not depend on the order in which the sort was given it.",
    _ORDER,
)
PRICE_FIRST = Property(
    "ranking.price-first", "must", "The order with the better priority price goes first.", _PRIORITY, _HINT
)
FIRM_TIME = Property(
    "ranking.firm-time", "must", "Of two firm orders at one price, the earlier goes first.", _PRIORITY, _HINT
)
INDICATION_SIZE = Property(
    "ranking.indication-size",
    "must",
    "Of two indications at one price, the larger goes first.",
    _PRIORITY,
    _HINT,
)
INDICATION_TIME = Property(
    "ranking.indication-time",
    "must",
    "Of two indications of one price and size, the earlier goes first.",
    _PRIORITY,
    _HINT,
)
FIRM_BEFORE_INDICATION = Property(
    "ranking.firm-before-indication",
    "must",
    "At one price and time, a firm order goes before an indication.",
    _PRIORITY,
    _HINT,
)
MARKETABLE_EQUAL = Property(
    "ranking.marketable-equal",
    "must",
    "Market orders and marketable limit orders count as one price, and rank by time alone.",
    _PRIORITY,
    _HINT,
)
CROSSING_ANSWERS = Property(
    "ranking.crossing-answers",
    "must",
    "The crossing rule returns True or False for any two valid orders.",
    _CROSSING,
)
CROSSING_SYMMETRIC = Property(
    "ranking.crossing-symmetric",
    "must",
    "Whether two orders may cross does not depend on which is named first.",
    _CROSSING,
)
CROSSING_CONDITIONALS = Property(
    "ranking.crossing-conditionals",
    "must",
    "A resident order meets indications if, and only if, it sets Enable Conditionals.",
    _CROSSING,
    _HINT,
)
CROSSING_PARTIES = Property(
    "ranking.crossing-parties",
    "must",
    "No Self Cross and No Principal stop the crosses that they name, whichever side set them, and no others.",
    _CROSSING,
    _HINT,
)
