"""Finds the distinct faults that one suite can show, and shrinks each."""
