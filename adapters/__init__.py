"""All I/O: connections to a venue, the tester that plays a scenario, and the reference server."""
