"""The leaderboard of `docs/benchmark.md`: its runs, their stored results, and its tables."""
