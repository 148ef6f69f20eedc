"""A venue against its own rules of engagement, and those rules against FIX."""
