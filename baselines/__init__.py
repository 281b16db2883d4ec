"""The optimum, simple policies, and the scoring of any policy."""
