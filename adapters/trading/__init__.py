"""Trading on a venue: its description, the tester, and a FIX front for Python engines."""
