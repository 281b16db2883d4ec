"""How large each experiment is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """`grids` is how many of each table's grids are run, from the smallest; None is all."""

    grids: int | None
    algorithm_1_nodes: int  # larger grids are left to our solver
    control_nodes: tuple[int, int]  # per tank, for one tank and for two, as the controls vary
    shuffles: int
    breakpoints: int
    milp_seconds: float
    short_horizons: tuple[int, ...]  # in months, on which the MILP has time to finish
    remark: str = ""


# Algorithm 1 on 1,000 × 1,000 nodes is 9 billion trials of a control, too many for five minutes.
FULL = Sizes(
    grids=None,
    algorithm_1_nodes=600 * 600,
    control_nodes=(10_000, 100),
    shuffles=200,
    breakpoints=10,
    milp_seconds=15.0,
    short_horizons=(12, 24, 36),
)
QUICK = Sizes(
    grids=2,
    algorithm_1_nodes=50 * 50,
    control_nodes=(200, 20),
    shuffles=6,
    breakpoints=4,
    milp_seconds=1.0,
    short_horizons=(12,),
    remark="A quick run, on reduced sizes.",
)
