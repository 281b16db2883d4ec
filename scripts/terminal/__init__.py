"""Options, printing and progress bars that the commands share."""
