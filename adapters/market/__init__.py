"""The description of a simulated market, and the algorithms that users put in it."""
