"""Reservoir models. Each model defines its scenario keys and its monthly transition."""
