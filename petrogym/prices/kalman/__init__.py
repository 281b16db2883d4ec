"""Estimate the two-factor price model with a Kalman filter."""
