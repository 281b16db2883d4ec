"""The leaderboard: its runs, their stored results, and its tables."""
