"""A dark pool over FIX: quotes and orders go in, and every fill and invite is judged."""
