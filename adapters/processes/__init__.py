"""Other processes: a venue's, the child that runs users' code, and what workers share."""
