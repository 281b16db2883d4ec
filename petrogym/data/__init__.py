"""The built-in scenarios and price table."""
