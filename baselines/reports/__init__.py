"""Reports of scores, with their text, exports and plots."""
