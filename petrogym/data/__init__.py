"""The files of the built-in scenarios and prices, and the table that lists the scenarios."""

import functools
import tomllib
from pathlib import Path


@functools.cache
def read_data(name: str) -> str:
    """Return the text of a TOML file in this folder."""
    return (Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8")


BUILT_IN: dict[str, dict[str, str]] = tomllib.loads(read_data("catalog"))
"""The `env_id` and `description` of each built-in scenario, by its name."""
