"""Turns a QuickFIX settings file into a venuecheck.toml.

The file describes one end of a connection. Either that end is under test, and we are its counterparty, or
we take its place. An acceptor is taken to be the venue, and an initiator to be the user's client of a venue.
"""

from __future__ import annotations

import json
import os
import re
from pathlib import Path

from venuecheck.config.quickfix_settings import SessionSettings, read_sessions
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import VERSIONS, version_named

_VARIABLE = re.compile(r"\$\{([^}]{0,200}+)\}")
_ROUTING = {
    "SubID": (Tag.SenderSubID, Tag.TargetSubID),
    "LocationID": (Tag.SenderLocationID, Tag.TargetLocationID),
}
_SERVER_CERTIFICATE = ("ServerCertificateFile", "SocketCertificateFile")
_CLIENT_CERTIFICATE = ("ClientCertificateFile", "SocketCertificateFile")
_CLIENT_KEY = ("ClientCertificateKeyFile", "SocketPrivateKeyFile")
_AUTHORITY = ("CertificationAuthoritiesFile", "SocketCAFile", "SSLCACertificate")
_KEY_STORES = ("SocketKeyStore", "SocketTrustStore", "SSLCertificate")


def config_from(path: Path, *, under_test: bool | None = None, folder: Path = Path()) -> str:
    """The text of a config, to be saved in `folder`. No secret of the settings file is copied into it.

    `under_test` says whether the file's own end is to be tested; by default it is if it accepts.
    """
    first, *others = read_sessions(path)
    end = _End(first, under_test, folder)
    same = {end.identity(): end}
    left_out = []
    for other in (_End(session, end.under_test, folder) for session in others):
        if other.endpoint() == end.endpoint():
            same.setdefault(other.identity(), other)
        else:
            left_out.append(str(other.settings.line))

    side = "is under test" if end.under_test else "is replaced by venuecheck, and its counterparty is tested"
    lines = [_comment(f"From {path.name}. Its {'acceptor' if end.accepts else 'initiator'} {side}.")]
    if left_out:
        lines.append(
            f"# Left out, for another address or version: the sessions at line {', '.join(left_out)}."
        )
    lines += [
        _entry("venue", end.address()),
        _entry("begin_string", end.version()),
        *end.dictionaries(),
        "",
        "# venuecheck sends orders and malformed messages. It refuses any host but this one until you set:",
        "# test_environment = true",
    ]
    for index, session in enumerate(same.values()):
        lines += ["", "[[sessions]]", *session.session(f"_{index + 1}" if index else "")]
    for name, table in (("tls", end.tls()), ("features", end.features()), ("limits", end.limits())):
        lines += ["", f"[{name}]", *table] if table else []
    return "\n".join(lines) + "\n"


class _End:
    """One session of the file, as venuecheck must see it."""

    def __init__(self, settings: SessionSettings, under_test: bool | None, folder: Path) -> None:
        self.settings = settings
        self._folder = folder
        role = settings.need("ConnectionType").lower()
        if role not in ("acceptor", "initiator"):
            raise settings.error("ConnectionType", f"ConnectionType is '{role}', not acceptor or initiator.")
        self.accepts = role == "acceptor"
        self.under_test = self.accepts if under_test is None else under_test
        self._we_connect = self.accepts == self.under_test
        self._ours, self._theirs = ("Target", "Sender") if self.under_test else ("Sender", "Target")

    def endpoint(self) -> tuple[object, ...]:
        keys = ("BeginString", "DefaultApplVerID", "DataDictionary", "AppDataDictionary")
        return self.address(), *map(self.settings.get, keys)

    def identity(self) -> tuple[str, str]:
        # QuickFIX/J lets an acceptor take any CompID.
        ours, theirs = (self.settings.need(f"{side}CompID") for side in (self._ours, self._theirs))
        return "CLIENT" if ours == "*" else ours, "VENUE" if theirs == "*" else theirs

    def address(self) -> str:
        settings = self.settings
        key = "SocketAcceptPort" if self.accepts else "SocketConnectPort"
        port = settings.need(key)
        if not _VARIABLE.fullmatch(port) and not 0 < (settings.number(key) or 0) < 65536:
            raise settings.error(key, f"{key} must be from 1 to 65535.")
        if self.accepts:
            host = settings.get("SocketAcceptAddress", "SocketAcceptHost") or "0.0.0.0"
        else:
            host = settings.need("SocketConnectHost")
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        host = f"[{host}]" if ":" in host and not host.startswith(("[", "$")) else host
        scheme = "listen" if not self._we_connect else "tls" if self._uses_tls() else "tcp"
        return f"{scheme}://{host}:{port}"

    def version(self) -> str:
        name = self.settings.need("BeginString")
        if name != "FIXT.1.1":
            try:
                return version_named(name).name
            except CheckError as error:
                raise self.settings.error("BeginString", str(error)) from None
        wanted = self.settings.need("DefaultApplVerID")
        for version in VERSIONS.values():
            if version.appl_ver_id and wanted in (version.name, version.appl_ver_id):
                return version.name
        raise self.settings.error(
            "DefaultApplVerID", f"DefaultApplVerID is '{wanted}', not FIX.5.0, FIX.5.0SP1 or FIX.5.0SP2."
        )

    def dictionaries(self) -> list[str]:
        get = self.settings.get
        if get("BeginString") == "FIXT.1.1":
            application = get(f"AppDataDictionary.{self.version()}", "AppDataDictionary")
            names = [get("TransportDataDictionary"), application]
        else:
            names = [get("DataDictionary")]
        files = {name: self._find(name) for name in names if name}
        # QuickFIX/J finds a name such as FIX44.xml inside its own jar.
        lines = [
            _comment(f"The dictionary {name} was not found, so the standard one stands in for it.")
            for name, file in files.items()
            if not file
        ]
        found = [_quote(file) for file in files.values() if file]
        return [*lines, f"dictionary = [{', '.join(found)}]"] if found else lines

    def session(self, suffix: str) -> list[str]:
        get = self.settings.get
        ours, theirs = self.identity()
        lines = [_entry("sender_comp_id", ours), _entry("target_comp_id", theirs)]
        logon = self._logon_tags()
        if username := logon.pop(Tag.Username, None) or get("Username"):
            lines.append(_entry("username", username))
        if password := logon.pop(Tag.Password, None) or get("Password"):
            lines.append(_entry("password", _secret(password, f"FIX_PASSWORD{suffix}")))
        header = {
            tag: value
            for name, tags in _ROUTING.items()
            for side, tag in zip((self._ours, self._theirs), tags, strict=True)
            if (value := get(side + name)) and value != "*"
        }
        # Any field of a Logon may be a credential.
        logon = {tag: _secret(value, f"FIX_LOGON_TAG_{tag}{suffix}") for tag, value in logon.items()}
        for name, fields in (("header_fields", header), ("logon_fields", logon)):
            if fields:
                lines.append(f"{name} = {{ {', '.join(_entry(str(t), v) for t, v in fields.items())} }}")
        return lines

    def tls(self) -> list[str]:
        if not self._uses_tls():
            return []
        if not self._we_connect:
            return ["# The file asks for TLS, and listen:// is plain TCP: put a TLS proxy in front of it."]
        flag, get = self.settings.flag, self.settings.get
        if self.under_test:
            files = {"ca": get(*_AUTHORITY) or get(*_SERVER_CERTIFICATE)}
            lines = [
                "# ca must hold the issuer of the venue's certificate, and server_name a name that it bears.",
                "# If the venue asks for a client certificate, add certificate and key.",
            ]
        else:
            files = {
                "ca": get(*_AUTHORITY),
                "certificate": get(*_CLIENT_CERTIFICATE),
                "key": get(*_CLIENT_KEY),
            }
            lines = []
            if name := get("SocketServerName", "SSLServerName", "SNIHostName"):
                lines.append(_entry("server_name", name))
            if flag("SocketInsecureSkipVerify") or not flag("SSLValidateCertificates", default=True):
                lines.append("verify = false  # as in the settings file")
        lines += [_entry(key, self._find(name) or name) for key, name in files.items() if name]
        for store in filter(None, map(get, _KEY_STORES)):
            lines.append(_comment(f"Export {store} as PEM files, and name them in ca, certificate and key."))
        return lines

    def features(self) -> list[str]:
        flag = self.settings.flag
        lines = []
        if flag("ResetOnLogout") or flag("ResetOnDisconnect") or (self.under_test and flag("ResetOnLogon")):
            lines.append("persistent_numbers = false")
        if flag("EnableNextExpectedMsgSeqNum", "SendNextExpectedMsgSeqNum"):
            lines.append("next_expected = true")
        return lines

    def limits(self) -> list[str]:
        number = self.settings.number
        limits = {}
        if self.under_test:
            limits["clock_skew_seconds"] = number("MaxLatency")
        if self.under_test and not self.accepts and (interval := number("ReconnectInterval")):
            limits["reconnect_seconds"] = interval + 5
        lines = [f"{key} = {value}" for key, value in limits.items() if value]
        if not self.under_test and (interval := number("HeartBtInt")):
            lines += [
                "# If the venue takes no other HeartBtInt than your client's:",
                f"# heartbeat_min = {interval}",
                f"# heartbeat_max = {interval}",
            ]
        return lines

    def _uses_tls(self) -> bool:
        implied = self.settings.get(*_SERVER_CERTIFICATE, *_CLIENT_CERTIFICATE, *_AUTHORITY, "SSLProtocol")
        return self.settings.flag("SocketUseSSL", "SSLEnable", default=bool(implied))

    def _logon_tags(self) -> dict[int, str]:
        """QuickFIX/J's LogonTag, LogonTag1 and so on. Those of an end under test are for it to send."""
        tags = {}
        for key, (text, _) in self.settings.entries.items():
            if re.fullmatch(r"logontag[0-9]*", key) and not self.under_test:
                match = re.fullmatch(r"([1-9][0-9]{0,8})=(.+)", text)
                if not match:
                    raise self.settings.error(key, "a LogonTag must read TAG=VALUE.")
                tags[int(match[1])] = match[2]
        return tags

    def _find(self, name: str) -> str | None:
        """QuickFIX reads paths from its working folder, which is often the file's own or the one above."""
        home = self.settings.path.absolute().parent
        relative = name.replace("\\", "/")
        if _VARIABLE.search(name):
            return relative
        for base in (home, Path.cwd(), home.parent):
            if os.path.isfile(base / relative):  # noqa: PTH113 (Path.is_file raises on a name too long)
                file, folder = (base / relative).resolve(), self._folder.resolve()
                return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
        return None


def _secret(value: str, variable: str) -> str:
    return value if _VARIABLE.fullmatch(value) else f"${{{variable}}}"


def _entry(key: str, value: str) -> str:
    return f"{key} = {_quote(value)}"


def _quote(text: str) -> str:
    # QuickFIX/J's ${fix.host} is a Java property, and no name for an environment variable.
    text = _VARIABLE.sub(lambda match: "${" + re.sub(r"\W", "_", match[1]) + "}", text)
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return f"# {printable(text)}"
