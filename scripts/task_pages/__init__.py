"""The generator of the pages in `docs/tasks`."""
