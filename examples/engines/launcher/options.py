"""The command line, checked against what each launcher can do."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

ROLES = ("acceptor", "initiator")
BEGIN_STRINGS = ("FIX.4.2", "FIX.4.4", "FIXT.1.1")
APPLICATIONS = ("ack", "echo")
TLS_FILES = ("ca.pem", "server.pem", "server.key")
ADDRESS_SETTINGS = ("socketaccepthost", "socketacceptaddress", "socketconnecthost")


@dataclass(frozen=True)
class Abilities:
    roles: tuple[str, ...] = ("acceptor",)
    begin_strings: tuple[str, ...] = ("FIX.4.4",)
    applications: tuple[str, ...] = ("ack",)
    tls: bool = False
    quickfix_settings: bool = True
    several_sessions: bool = True
    logs: bool = True
    password: bool = False  # the engine lets the application refuse a Logon


class HasAbilities(Protocol):
    @property
    def abilities(self) -> Abilities: ...


@dataclass(frozen=True)
class BuildRequest:
    names: tuple[str, ...]


@dataclass(frozen=True)
class Options:
    name: str
    port: int
    role: str
    begin_string: str
    application: str
    tls: Path | None
    sender_comp_id: str
    target_comp_ids: tuple[str, ...]
    heartbeat: int
    extra_settings: Mapping[str, str]
    log_dir: Path | None
    password: str


def parse(arguments: list[str], engines: Mapping[str, HasAbilities]) -> BuildRequest | Options:
    parser = _parser(", ".join(engines))
    given = parser.parse_args(arguments)
    for name in given.names:
        if name not in engines:
            parser.error(f"no engine is named {name!r}; choose from {', '.join(engines)}")
    if given.build:
        return BuildRequest(tuple(given.names or engines))
    if len(given.names) != 1 or given.port is None:
        parser.error("give one engine and --port, or --build")

    # QuickFIX's acceptance scripts have their CompIDs written in.
    echo = given.application == "echo"
    sender, target = ("ISLD", "TW" + given.begin_string[-3::2]) if echo else ("VENUE", "CLIENT")
    options = Options(
        name=given.names[0],
        port=given.port,
        role=given.role,
        begin_string=given.begin_string,
        application=given.application,
        tls=given.tls and given.tls.resolve(),
        sender_comp_id=given.sender_comp_id or sender,
        target_comp_ids=tuple(dict.fromkeys(given.target_comp_id or [target])),
        heartbeat=given.heartbeat,
        extra_settings=dict(given.set),
        log_dir=given.log_dir and given.log_dir.resolve(),
        password=given.password,
    )
    if problem := _problem(options, engines[options.name].abilities):
        parser.error(problem)
    return options


def _parser(names: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Run a third-party FIX engine on loopback. Prints `ready` once it is up."
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=names)
    add("--build", action="store_true", help="only build the named engines, or all of them")
    add("--port", type=int, help="where an acceptor listens, or an initiator connects")
    add("--role", choices=ROLES, default="acceptor")
    add("--begin-string", choices=BEGIN_STRINGS, default="FIX.4.4")
    add("--application", choices=APPLICATIONS, default="ack")
    add("--tls", type=Path, metavar="DIR", help=f"a folder with {', '.join(TLS_FILES)}")
    add("--sender-comp-id", metavar="ID", help="the engine's CompID (default: VENUE)")
    add("--target-comp-id", action="append", metavar="ID", help="one session each (default: CLIENT)")
    add("--heartbeat", type=int, default=30, metavar="SECONDS", help="HeartBtInt (default: 30)")
    add("--set", type=_setting, action="append", default=[], metavar="KEY=VALUE", help="a QuickFIX setting")
    add("--log-dir", type=Path, metavar="DIR", help="write the engine's own logs here")
    add("--password", default="", help="refuse a Logon that does not have it")
    return parser


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key.strip() or not equals or not text.isprintable():
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE on one line, got {text!r}")
    if key.strip().lower().startswith(ADDRESS_SETTINGS):
        raise argparse.ArgumentTypeError(f"{key} cannot be set: these engines stay on loopback")
    return key.strip(), value


def _problem(options: Options, abilities: Abilities) -> str | None:
    if not 0 < options.port < 65536:
        return "--port must be from 1 to 65535"
    if options.heartbeat < 1:
        return "--heartbeat must be at least 1"
    for flag, value, offered in (
        ("--role", options.role, abilities.roles),
        ("--begin-string", options.begin_string, abilities.begin_strings),
        ("--application", options.application, abilities.applications),
    ):
        if value not in offered:
            return f"the {options.name} launcher has no {flag} {value}, only {', '.join(offered)}"
    if options.extra_settings and not abilities.quickfix_settings:
        return f"{options.name} does not read QuickFIX settings, so --set does not apply"
    if len(options.target_comp_ids) > 1 and not abilities.several_sessions:
        return f"the {options.name} launcher serves one session, so give one --target-comp-id"
    if options.log_dir and not abilities.logs:
        return f"{options.name} writes no logs, so --log-dir does not apply"
    if options.password and not abilities.password:
        return f"the {options.name} launcher has no --password"
    if options.tls:
        if not abilities.tls:
            return f"the {options.name} launcher has no --tls; quickfix-go has"
        if missing := [name for name in TLS_FILES if not (options.tls / name).is_file()]:
            return f"--tls: {options.tls} lacks {', '.join(missing)}"
    return None
