"""`venuecheck serve`."""

from __future__ import annotations

from contextlib import closing, suppress

import click

from venuecheck.adapters import references
from venuecheck.adapters.processes.signals import interrupt_once
from venuecheck.adapters.transport.address import Address, parse_address
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.venue import listen
from venuecheck.commands.options import target_options
from venuecheck.config.target import Target
from venuecheck.fix.errors import CheckError


@click.command("serve")
@click.option("--port", type=click.IntRange(0, 65535), required=True, metavar="N", help="0 takes a free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@target_options()
def command(target: Target, host: str, port: int) -> int:
    """Put a reference venue on TCP, until Ctrl-C.

    reference:initiator connects to the port instead. The CompID options are those that `run` would be given.
    """
    settings = target.with_reference().settings()
    dictionary = references.dictionary(settings)
    interrupt_once()
    with closing(ReferenceServer(settings, dictionary, lambda: references.application(settings))) as server:
        if settings.venue_initiates:
            address = Address("tcp", host, port)
            server.initiate(parse_address(f"tcp://{address}", test_environment=settings.test_environment))
            doing = f"connecting to {address}"
        else:
            doing = (
                f"listening on {Address('tcp', host, server.accept_on(listen(Address('tcp', host, port))))}"
            )
        clients = ", ".join(session.sender_comp_id for session in settings.sessions)
        fault = f" with the fault {settings.fault}" if settings.fault else ""
        identity = f"{settings.version.name}, {settings.sessions[0].target_comp_id} for {clients}"
        with suppress(KeyboardInterrupt):
            click.echo(f"{settings.venue}{fault} is {doing} ({identity})")
            server.serve()
        if server.crash:
            raise CheckError(f"The venue crashed: {type(server.crash).__name__}: {server.crash}")
    return 0
