"""What happened to orders, in words that belong to no protocol, and the tracker that follows each order."""
