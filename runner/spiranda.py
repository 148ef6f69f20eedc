"""What a Python program that runs Spiranda imports. See docs/spiranda.md."""

from venuecheck.models.spiranda import Machine, SpirandaError, load, scripted, seeded

__all__ = ["Machine", "SpirandaError", "load", "scripted", "seeded"]
