"""The true values of any Markov policy."""
