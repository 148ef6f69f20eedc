"""Orders over FIX: sending them, reading their reports as history, and leaving none open."""
