"""The steps of a scenario, and the Hypothesis strategies and state machines that choose them."""
