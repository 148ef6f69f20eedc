"""A dark pool as the tester sees it: its description, and the playing of quotes and orders."""
