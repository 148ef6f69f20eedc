"""Judges recordings by the oracles of the live suites. `auditor.audit` is the way in."""
