"""Markets to simulate, and the flow of their orders as trading steps."""
