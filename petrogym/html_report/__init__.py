"""Results as self-contained HTML pages, and as summaries in a notebook."""
