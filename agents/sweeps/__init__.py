"""Sweeps over scenarios, algorithms and seeds, and their leaderboard.

See `docs/how-to/sweeps.md`.
"""

from petrogym.agents.sweeps.leaderboard import Leaderboard, read_leaderboard
from petrogym.agents.sweeps.running import run_sweep

__all__ = ["Leaderboard", "read_leaderboard", "run_sweep"]
