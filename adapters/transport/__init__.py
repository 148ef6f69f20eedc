"""TCP and TLS: addresses, connections, and the server of the reference venues."""
