"""A dark pool that follows the English of the June 2015 UBS Form ATS, with a sound order of priority."""

from __future__ import annotations

from dataclasses import fields, replace

from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import Trading
from venuecheck.fix.dictionary import Dictionary, FieldDef, FieldRef, tags_in
from venuecheck.fix.errors import CheckError
from venuecheck.models.application import Application
from venuecheck.models.dark_pool import pool_faults, rule_faults  # noqa: F401
from venuecheck.models.dark_pool.gateway import Gateway
from venuecheck.models.dark_pool.parsing import Parser
from venuecheck.models.dark_pool.pool import Pool
from venuecheck.models.dark_pool.rules import Rules
from venuecheck.models.faults import with_fault


def rules(settings: Settings) -> Rules:
    return with_fault(Rules, settings.fault)()


def application(settings: Settings) -> Application:
    return pool_under(rules(settings), settings)


def pool_under(its_rules: Rules, settings: Settings) -> Application:
    config = settings.section(DarkPool)
    if settings.version.rank < 42:
        raise CheckError("The reference dark pool needs FIX 4.2 or later. Change --begin-string.")
    pool = with_fault(Pool, settings.fault)(
        its_rules, symbol=config.symbol, round_lot=config.round_lot, firm_up_seconds=config.firm_up_seconds
    )
    feed = config.feed_session or settings.sessions[1].sender_comp_id
    return with_fault(Gateway, settings.fault)(
        pool,
        Parser(config.tags, config.symbol, config.operator),
        settings.version,
        feed_session=feed,
        cancel_on_disconnect=settings.section(Trading).cancel_on_disconnect,
    )


def configure(settings: Settings) -> Settings:
    """It shares the tester's clock, and has done all that a message asks before it reads the next."""
    config = replace(settings.section(DarkPool), quote_seconds=0, clock_seconds=0.02)
    trading = replace(settings.section(Trading), features=("ioc", "replace", "status", "recovery"))
    return replace(settings, sections={**settings.sections, DarkPool: config, Trading: trading})


def dictionary(settings: Settings, base: Dictionary) -> Dictionary:
    """Allow the configured tags and values in orders, replaces, reports and quotes."""
    tags = settings.section(DarkPool).tags
    defined, used = dict(base.fields), []
    for name in (field.name for field in fields(tags) if getattr(tags, field.name)):
        title = name.title().replace("_", "")
        for tag, value in tags.marks.get(name) or [(getattr(tags, name), "")]:
            used.append(tag)
            if tag not in base.fields:
                shared = tag in defined
                defined[tag] = FieldDef(tag, f"PoolInstructions{tag}" if shared else title, "STRING")
            elif value and defined[tag].values and value not in defined[tag].values:
                defined[tag] = replace(defined[tag], values={**defined[tag].values, value: title})
    messages = dict(base.messages)
    for kind in "DG8S":
        if message := messages.get(kind):
            missing = sorted(set(used) - set(tags_in(message.members)))
            messages[kind] = replace(
                message, members=(*message.members, *(FieldRef(tag, False) for tag in missing))
            )
    return replace(base, fields=defined, messages=messages)
