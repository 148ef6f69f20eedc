"""What must hold when trading algorithms meet through a slow venue."""
