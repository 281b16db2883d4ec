"""Physical units and price units."""
