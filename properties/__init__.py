"""The named rules, the oracles that judge a trace by them, and the pytest suite."""
