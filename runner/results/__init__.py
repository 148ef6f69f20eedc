"""What a check gives: the outcome of each suite, and the status of each property."""
