"""The policy, the bounds and the scoring of a portfolio of fields."""
