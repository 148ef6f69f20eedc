"""The rules of an order's life, which hold whatever else is in the book."""
