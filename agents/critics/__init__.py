"""The error of a critic against true values."""
