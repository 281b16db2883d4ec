"""One class for each kind of task: how it is solved, its baselines and how it is scored."""
