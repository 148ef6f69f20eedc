"""Steps and strategies for the `ranking` and `dark-pool` suites."""
