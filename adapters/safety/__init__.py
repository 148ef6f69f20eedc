"""What keeps a real venue safe: the limits on what a message may trade, and the list of open orders."""
