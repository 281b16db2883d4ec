"""The generated pages of the manual. `python -m petrogym.scripts.manual` writes them."""
