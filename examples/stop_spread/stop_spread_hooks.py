"""How venuecheck makes the actions of venue.ipl happen at the venue. A hook returns once it has happened."""

import socket
from urllib.parse import urlsplit


def quote(action):
    _tell(action, action.fields["bid"], action.fields["ask"])


def fill(action):
    _tell(action, action.fields["price"], action.fields["quantity"])


def _tell(action, first, second):
    address = urlsplit(action.venue)
    with socket.create_connection((address.hostname, address.port), timeout=10) as control:
        control.sendall(f"{action.session} {action.name} {first} {second}\n".encode())
        if control.recv(16) != b"done\n":
            raise RuntimeError("the venue did not confirm it")
