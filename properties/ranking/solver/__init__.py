"""Proofs of the laws. Only this package needs Z3."""
