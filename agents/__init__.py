"""Stable-Baselines3 agents. Needs the extra `agents`."""
