"""The base class of built-in policies, heuristics and planners."""
