"""Bytes and messages, dictionaries, and the trace of a conversation."""
