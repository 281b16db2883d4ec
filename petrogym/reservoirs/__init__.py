"""Reservoir models: each file holds one model's scenario keys and its transition."""
