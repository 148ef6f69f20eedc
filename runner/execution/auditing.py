"""From recordings to a report, with a saved case for each finding."""

from __future__ import annotations

import shlex
import time
from collections.abc import Sequence
from dataclasses import replace

from venuecheck.adapters.recordings.streams import name_of
from venuecheck.adapters.settings import Settings
from venuecheck.config.target import Target
from venuecheck.corpus.files import Case, save_case
from venuecheck.execution.checking import flags_of
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.dictionary import tags_in
from venuecheck.fix.errors import CheckError
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected
from venuecheck.properties import custom
from venuecheck.properties.audit.auditor import audit
from venuecheck.properties.audit.context import Context
from venuecheck.properties.audit.evidence import Incident
from venuecheck.properties.audit.reproduction.scenario import scenario_of
from venuecheck.properties.session import rules as session
from venuecheck.properties.spec import recorded as spec
from venuecheck.properties.trading import order_rules as orders
from venuecheck.results.masking import Mask, Secrets
from venuecheck.results.outcome import Finding, Outcome, Recorded
from venuecheck.results.report import Report

_LIVE_ONLY = (
    session.STRANGER,
    session.ENCRYPTION,
    session.THIRD_PARTY,
    session.UNSUPPORTED,
    session.CONDITIONAL,
)
_FILES_NAMED = 3
# Sizes, types and versions. Taken for a secret, a version 11.1 would be blanked out of every price 111.15.
_PUBLIC_IN_LOGON = (
    Tag.RefMsgType, Tag.MaxMessageSize, Tag.NoMsgTypes, Tag.MsgDirection, Tag.TestMessageIndicator,
    Tag.RefApplVerID, Tag.RefCstmApplVerID, Tag.DefaultApplExtID, Tag.DefaultCstmApplVerID, Tag.SessionStatus,
    Tag.DefaultVerIndicator, *range(Tag.FIXEngineName, Tag.ApplicationSystemVendor + 1),
)  # fmt: skip
_WITHHELD = (
    "The recording has more credentials than an audit keeps in mind, so all free text is hidden: it might "
    "quote one. Audit it in parts to see that text."
)


def audit_report(paths: Sequence[str], target: Target, *, strict: bool) -> Report:
    began, configured = time.monotonic(), target.configured()
    # A recording is of no reference venue, whose short time limits must not apply.
    settings = replace(configured, venue="recording")
    context = audit(paths, settings)
    names = [name_of(path) for path in dict.fromkeys(paths)]
    secrets = Secrets(context.notices.credentials)
    outcome = _outcome(context, names, Mask(settings, names=context.names(), recorded=secrets))
    outcome.notices += [_WITHHELD] if secrets.incomplete else []
    for incident in sorted(context.incidents.values(), key=lambda one: one.shown.places[one.shown.at]):
        finding = _finding(incident, settings, secrets)
        outcome.findings.append(finding)
        suite, finding.scenario = scenario_of(incident, context.spec)
        try:
            finding.case, _ = save_case(Case(suite, finding.property.id, finding.scenario), settings.corpus)
        except CheckError as error:
            outcome.notices.append(str(error))
            continue
        flags = flags_of(_replay_target(incident, target, configured))
        finding.replay = shlex.join(["venuecheck", "replay", "--shrink", *flags, str(finding.case)])
    more = f" and {len(names) - _FILES_NAMED} more" if len(names) > _FILES_NAMED else ""
    report = Report.of(
        [outcome],
        venue=", ".join(names[:_FILES_NAMED]) + more,
        dictionary=standard_dictionary(settings.version),  # each finding has its own
        seconds=time.monotonic() - began,
        waivers=settings.waivers,
        strict=strict,
    )
    report.stats["messages_read"], report.stats["sessions"] = context.messages, context.sessions
    return report


def _outcome(context: Context, names: list[str], mask: Mask) -> Outcome:
    live_only = [*_LIVE_ONLY, *(rule.property for rule in custom.RULES.values())]
    rules = [*session.PROPERTIES, *session.TIMER_PROPERTIES, *orders.PROPERTIES, *live_only]
    outcome = Outcome(
        properties=[*rules, *(spec.PROPERTIES if context.spec else ())],
        exercised=context.exercised,
        stops=context.stops,
        skipped={rule.id: "only a live run can check it" for rule in live_only},
        notices=[mask.text(line) for line in context.notices.lines()],
        interrupted=context.interrupted,
    )
    # In a capture, the search for "8=FIX" may miss what reassembly finds.
    empty = [source.name for source in context.notices.without_fix if context.messages and len(names) > 1]
    if not (context.messages or context.interrupted):
        empty = names
    outcome.errors += [
        f"{name} holds no FIX message. A log needs whole messages, from 8=FIX to the CheckSum; "
        "a capture needs a connection that is not encrypted."
        for name in empty
    ]
    if context.messages and not context.sessions:
        outcome.errors.append("No message could be put in a session, so nothing was judged.")
    return outcome


def _finding(incident: Incident, settings: Settings, secrets: Secrets) -> Finding:
    terms, violation, shown = incident.terms, incident.violation, incident.shown
    public = {*tags_in(terms.dictionary.header), *_PUBLIC_IN_LOGON}
    mask = Mask(settings, tags=public, names=(terms.tester_id, terms.venue_id), recorded=secrets)
    mask.learn_from(incident.history)
    trace = mask.trace(shown.trace)
    return Finding(
        property=violation.property,
        summary=mask.text(violation.summary),
        trace=trace,
        at=shown.at,
        variant=violation.variant,
        recorded=Recorded(
            party=terms.venue_id,
            peer=terms.tester_id,
            places=shown.places,
            count=incident.count,
            dictionary=terms.dictionary,
        ),
    )


def _replay_target(incident: Incident, target: Target, configured: Settings) -> Target:
    version = incident.terms.version
    connects = [event.by_venue for event in incident.history.events if isinstance(event, Connected)]
    initiates = any(connects[-1:])
    placeholder = "listen://HOST:PORT" if initiates else "tcp://HOST:PORT"
    config_fits = configured.scheme != "reference" and initiates == configured.venue_initiates
    return replace(
        target,
        venue=None if config_fits else placeholder,
        begin_string=version.name if target.begin_string or version != configured.version else None,
    )
