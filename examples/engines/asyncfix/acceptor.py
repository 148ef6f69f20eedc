"""Runs asyncfix with the JSON settings in ENGINE_SETTINGS, until a signal ends the process."""

import asyncio
import itertools
import json
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from asyncfix import AsyncFIXDummyServer, FIXMessage, FMsg, FTag, Journaler
from asyncfix.errors import FIXMessageError
from asyncfix.protocol import FIXProtocol44

OWN_PARTY = {FTag.PartyID: "DESK", FTag.PartyIDSource: "D", FTag.PartyRole: "1"}


class Acknowledger(AsyncFIXDummyServer):
    """Answers each NewOrderSingle with one ExecutionReport."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(FIXProtocol44(), journaler=Journaler(), **settings)
        self._seen: set[str] = set()
        # Counting from the clock keeps the ids unique across a restart.
        self._ids = itertools.count(time.time_ns() // 1000)
        self._reader_is_idle = True

    async def on_connect(self) -> None:
        # An idle reader looks for a new connection once a second. A fresh one looks at once.
        # A reader that has died stays dead, as it would without this launcher.
        if self._reader_is_idle and not self._aio_task_socket_read.done():
            self._reader_is_idle = False
            self._aio_task_socket_read.cancel()
            self._aio_task_socket_read = asyncio.create_task(self.socket_read_task())

    async def on_disconnect(self) -> None:
        self._reader_is_idle = True

    async def on_message(self, msg: FIXMessage) -> None:
        # The engine hands a session-level Reject to the application too.
        if msg.msg_type in (FMsg.REJECT, FMsg.BUSINESSMESSAGEREJECT):
            return
        if msg.msg_type != FMsg.NEWORDERSINGLE:
            await self._refuse(msg, "3")
        elif read(msg, FTag.OrdType, "") == "2" and FTag.Price not in msg:
            await self._refuse(msg, "5")
        elif not self._is_repeat(msg):
            await self.send_msg(self._report(msg))

    async def _refuse(self, msg: FIXMessage, reason: str) -> None:
        fields = {
            FTag.RefSeqNum: msg[FTag.MsgSeqNum],
            FTag.RefMsgType: msg.msg_type,
            FTag.BusinessRejectReason: reason,
        }
        await self.send_msg(FIXMessage(FMsg.BUSINESSMESSAGEREJECT, fields))

    def _is_repeat(self, order: FIXMessage) -> bool:
        """Only PossResend makes a repeat: an order that the engine delivers twice must show twice."""
        cl_ord_id = read(order, FTag.ClOrdID, "NONE")
        known = cl_ord_id in self._seen
        self._seen.add(cl_ord_id)
        return known and read(order, FTag.PossResend, "N") == "Y"

    def _report(self, order: FIXMessage) -> FIXMessage:
        number = next(self._ids)
        quantity = read(order, FTag.OrderQty, "0")
        has_parties = order.is_group(FTag.NoPartyIDs)
        # The engine keeps the order of insertion, so the group ends the body.
        fields = {
            FTag.OrderID: f"O{number}",
            FTag.ExecID: f"E{number}",
            FTag.ExecType: "0",
            FTag.OrdStatus: "0",
            FTag.ClOrdID: read(order, FTag.ClOrdID, "NONE"),
            FTag.Symbol: read(order, FTag.Symbol, "[N/A]"),
            FTag.Side: read(order, FTag.Side, "7"),
            FTag.OrderQty: quantity,
            FTag.LeavesQty: quantity,
            FTag.CumQty: "0",
            FTag.AvgPx: "0",
            FTag.NoPartyIDs: order.get_group_list(FTag.NoPartyIDs) if has_parties else [OWN_PARTY],
        }
        return FIXMessage(FMsg.EXECUTIONREPORT, fields)


def read(order: FIXMessage, tag: FTag, default: str) -> str:
    """The engine delivers orders with missing, empty and repeated fields, and each must get its report."""
    with suppress(FIXMessageError):
        return order[tag] or default
    return default


async def serve() -> None:
    settings = json.loads(os.environ["ENGINE_SETTINGS"])
    if log_dir := settings.pop("log_dir"):
        logging.basicConfig(filename=f"{log_dir}/asyncfix.log", level=logging.DEBUG)
    else:
        logging.disable()
    start_server = asyncio.start_server

    async def start_and_tell(*arguments: Any) -> asyncio.Server:
        server = await start_server(*arguments)
        print("ready", flush=True)
        return server

    # `connect` never returns, and the engine has no event for the moment when it listens.
    asyncio.start_server = start_and_tell
    await Acknowledger(**settings).connect()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        asyncio.run(serve())
    except OSError as error:
        sys.exit(f"asyncfix: {error}")
