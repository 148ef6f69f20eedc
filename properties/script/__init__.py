"""QuickFIX acceptance scripts, as a suite that `replay` runs."""
