"""The monthly step that the environments and the solver share."""
