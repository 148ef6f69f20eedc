"""The rules of the FIX session layer."""
