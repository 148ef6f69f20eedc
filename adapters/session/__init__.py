"""The tester's end of a FIX session, and the players of session scenarios."""
