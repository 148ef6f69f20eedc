"""The parts of launch.py: options, build recipes, settings, and the table of engines."""
