"""Families of fields: a base scenario, and ranges from which each field is drawn."""
