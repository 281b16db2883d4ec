"""The limit of every size. `docs/reference/size-limits.md` lists them for users."""

import operator
from typing import Any

from petrogym.common import memory
from petrogym.common.errors import InputError

MONTHS = 12_000
REPLANNED_MONTHS = 1_200
BACKTEST_WINDOWS = 1_000
COST_ROWS = 50  # of the table `operations.rate_cost`
TABLE_ROWS = 10_000
HISTORY_READINGS = 100_000
PRICE = 1e9  # per Sm³, of either sign
PANEL_PRICES = 300_000  # of a two-factor fit
MATURITY_MONTHS = 600
PRICE_LEVELS = 1_001
LATTICE_LEVELS = 40_000  # of the grid over two price factors
ACTIONS = 1_001
PRIOR_POINTS = 101
PORTFOLIO_FIELDS = 64
FAMILY_FIELDS = 100_000  # of one split
FAMILY_RANGES = 64
FAMILY_CHOICES = 100
NODES = 10_000_000
ENVIRONMENTS = 1_000_000
EPISODES = 1_000_000
BINARIES = 1_000_000  # of a MILP
SWEPT_VALUES = 1_000
SWEPT_JOBS = 10_000
TRAINING_STEPS = 10**12
TRAINING_ENVIRONMENTS = 100_000
DATASET_EPISODES = 100_000
DATASET_STEPS = 20_000_000
THREADS = 1_024
FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 8 * FILE_BYTES  # of a workbook
TABLE_CELLS = FILE_BYTES // 8
TABLE_COLUMNS = 100_000
NETWORK_ASSETS = 100
NETWORK_DEPTH = 16  # pipes and chokes in series
OUTAGES = 1_000  # of one asset
CALENDAR_STATES = 64
LIFT_ROWS = 200  # the rates, and also the curves, of a lift table
INCLUDED_FILES = 1_000  # of an Eclipse deck
INCLUDE_DEPTH = 20
HTML_BYTES = 10**7  # of a report
MEMORY_BYTES = 16 * 2**30


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or not low <= number <= high:
        raise InputError(f"must be a whole number from {low} to {high:,}, not {value!r}", key=name)
    return number


def seed(value: Any) -> int:
    """Return `value` as an int, if it is a valid seed."""
    return whole_number("seed", value, 0, 2**63 - 1)


def require_memory(name: str, needed: float, remedy: str) -> None:
    """Refuse, before allocating, a job of `needed` bytes that would not fit."""
    allowed = float(MEMORY_BYTES)
    cause = ""
    if needed > 2**20:  # asking the system takes longer than a tiny job
        room, source = memory.available()
        if 0.8 * room < allowed:
            allowed = 0.8 * room
            cause = f", set by {source}"
    if needed > allowed:
        raise InputError(
            f"this needs {_size(needed)} of memory and the limit here is "
            f"{_size(allowed)}{cause}; {remedy}",
            key=name,
        )


def _size(count: float) -> str:
    """Write a number of bytes in GiB or MiB."""
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.0f} MiB"
