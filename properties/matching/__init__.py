"""The rules of matching, for a book in which nobody else trades."""
