"""Each engine's configuration: every check on, numbers kept across reconnects, no end of day.

A check is listed even where it is the default, so that a finding can be read against this file.
"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from .build import standard_dictionaries
from .options import Options

LOOPBACK = "127.0.0.1"

Settings = dict[str, object]


def quickfix_cpp(options: Options) -> str:
    # This version has no non-stop session, and StartTime = EndTime resets the numbers at midnight.
    # A session day that begins at launch puts the reset 24 hours away.
    start = datetime.now(UTC) - timedelta(seconds=2)
    settings: Settings = {
        "StartTime": f"{start:%H:%M:%S}",
        "EndTime": f"{start - timedelta(seconds=1):%H:%M:%S}",
        "CheckCompID": "Y",
        "ValidateLengthAndChecksum": "Y",
        "ValidateFieldsOutOfOrder": "Y",
        "ValidateFieldsHaveValues": "Y",
        "AllowUnknownMsgFields": "N",
        "SocketNodelay": "Y",
        "SocketReuseAddress": "Y",
        "ReconnectInterval": 0,
        "Application": options.application,
    }
    if options.application == "echo":
        # Every acceptance script starts from number 1 without asking for a reset.
        settings["ResetOnLogon"] = "Y"
    return _quickfix_file(options, settings)


def quickfix_j(options: Options) -> str:
    settings: Settings = {
        "NonStopSession": "Y",
        "CheckCompID": "Y",
        "ValidateChecksum": "Y",
        "ValidateIncomingMessage": "Y",
        "ValidateSequenceNumbers": "Y",
        "ValidateFieldsOutOfOrder": "Y",
        "ValidateFieldsHaveValues": "Y",
        "ValidateUnorderedGroupFields": "Y",
        "AllowUnknownMsgFields": "N",
        "RequiresOrigSendingTime": "Y",
        "RejectInvalidMessage": "Y",
        # The standard wants a garbled message ignored.
        "RejectGarbledMessage": "N",
        "EnableNextExpectedMsgSeqNum": _has_tag_789(options),
        "SocketAcceptAddress": LOOPBACK,
        "SocketTcpNoDelay": "Y",
        "SocketReuseAddress": "Y",
        "ReconnectInterval": 0,
        # It refuses the standard files, for their empty XMLnonFIX message. Bare names are its own.
        **_dictionaries(options.begin_string, Path()),
    }
    return _quickfix_file(options, settings)


def quickfix_go(options: Options) -> str:
    # Without StartTime the session never closes, and Go sets TCP_NODELAY by itself.
    settings: Settings = {
        "ValidateFieldsOutOfOrder": "Y",
        "AllowUnknownMsgFields": "N",
        "RejectInvalidMessage": "Y",
        "EnableNextExpectedMsgSeqNum": _has_tag_789(options),
        "SocketAcceptHost": LOOPBACK,
        "ReconnectInterval": "10ms",
        # The timer of each Logon outlives its connection, and would end a later one.
        "LogonTimeout": 3600,
    }
    if options.tls:
        # SocketUseSSL stays unset: with it, the engine stops asking for a client certificate.
        settings |= {
            "SocketCAFile": options.tls / "ca.pem",
            "SocketCertificateFile": options.tls / "server.pem",
            "SocketPrivateKeyFile": options.tls / "server.key",
        }
    return _quickfix_file(options, settings)


def fixcore(options: Options) -> str:
    # asyncio sets TCP_NODELAY by itself.
    settings: Settings = {
        "NonStopSession": "Y",
        "ValidateIncomingMessage": "Y",
        "ValidateFieldsHaveValues": "Y",
        "ValidateFieldsOutOfRange": "Y",
        "RequiresOrigSendingTime": "Y",
        "SocketAcceptHost": LOOPBACK,
    }
    return _quickfix_file(options, settings)


def jspurefix(options: Options) -> str:
    # The engine has no list of sessions. Several counterparties need its wildcard.
    targets = options.target_comp_ids
    description = {
        "application": {
            "type": "acceptor",
            "name": "venue",
            "protocol": "ascii",
            "dictionary": str(standard_dictionaries() / "FIX44.xml"),
            "tcp": {"host": LOOPBACK, "port": options.port},
        },
        "BeginString": options.begin_string,
        "SenderCompId": options.sender_comp_id,
        "TargetCompID": targets[0] if len(targets) == 1 else "*",
        "HeartBtInt": options.heartbeat,
        # True would reset the numbers at every Logon, asked or not.
        "ResetSeqNumFlag": False,
    }
    log_dir = options.log_dir and str(options.log_dir)
    return json.dumps({"description": description, "counterparties": targets, "logDir": log_dir})


def asyncfix(options: Options) -> str:
    return json.dumps(
        {
            "host": LOOPBACK,
            "port": options.port,
            "sender_comp_id": options.sender_comp_id,
            "target_comp_id": options.target_comp_ids[0],
            "heartbeat_period": options.heartbeat,
            "log_dir": options.log_dir and str(options.log_dir),
        }
    )


def philadelphia(options: Options) -> str:
    settings: Settings = {
        "Host": LOOPBACK,
        "Port": options.port,
        "BeginString": options.begin_string,
        "SenderCompID": options.sender_comp_id,
        "TargetCompID": options.target_comp_ids[0],
        "HeartBtInt": options.heartbeat,
        "CheckSumEnabled": "true",
        # The defaults, of 64 fields, 64 bytes a value and 1 KiB a message, would refuse valid orders.
        "MaxFieldCount": 1024,
        "FieldCapacity": 512,
        "BufferCapacity": 65536,
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


def _has_tag_789(options: Options) -> str:
    return "N" if options.begin_string == "FIX.4.2" else "Y"


def _dictionaries(begin_string: str, folder: Path) -> Settings:
    if begin_string != "FIXT.1.1":
        return {"DataDictionary": folder / f"{begin_string.replace('.', '')}.xml"}
    return {
        "DefaultApplVerID": "FIX.5.0SP2",
        "TransportDataDictionary": folder / "FIXT11.xml",
        "AppDataDictionary": folder / "FIX50SP2.xml",
    }


def _quickfix_file(options: Options, particular: Settings) -> str:
    settings: Settings = {
        "ConnectionType": options.role,
        "BeginString": options.begin_string,
        "SenderCompID": options.sender_comp_id,
        "HeartBtInt": options.heartbeat,
        "ResetOnLogon": "N",
        "ResetOnLogout": "N",
        "ResetOnDisconnect": "N",
        "PersistMessages": "Y",
        "CheckLatency": "Y",
        "MaxLatency": 120,
        "UseDataDictionary": "Y",
        "ValidateUserDefinedFields": "Y",
        **_dictionaries(options.begin_string, standard_dictionaries()),
    }
    if options.role == "acceptor":
        settings["SocketAcceptPort"] = options.port
    else:
        settings |= {"SocketConnectHost": LOOPBACK, "SocketConnectPort": options.port}
    if options.log_dir:
        settings["FileLogPath"] = options.log_dir
    settings |= {**particular, **options.extra_settings}
    lines = ["[DEFAULT]", *(f"{key}={value}" for key, value in settings.items())]
    for target in options.target_comp_ids:
        lines += ["[SESSION]", f"TargetCompID={target}"]
    return "\n".join(lines) + "\n"
