"""Runs the suites as jobs, on one worker or several, and turns the outcomes into an exit status."""
