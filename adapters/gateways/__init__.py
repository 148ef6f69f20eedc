"""The ways to reach a venue. The module NAME serves `--venue NAME:...`, and `fix` serves all the rest.

A module names its subclass of `trading.gateway.Gateway` as `GATEWAY`.
"""
