"""The parts of the pytest plugin that `venuecheck.plugin` imports on use."""
