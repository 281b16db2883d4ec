"""Several gas fields that sell at one price through one pipeline."""
