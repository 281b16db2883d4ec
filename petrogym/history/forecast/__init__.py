"""What a forecast from a gas fit and from a water-cut fit have in common."""
