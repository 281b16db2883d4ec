"""Playing a policy and estimating its regret."""
