"""How large each experiment is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """The sizes of one run of the study.

    Attributes:
        grids: How many grids of each table are run, starting with the smallest. None means all.
        algorithm_1_nodes: The largest grid on which Algorithm 1 is run.
        control_nodes: The nodes per tank when the controls vary, for one tank and for two.
        shuffles: The number of random orders of the prices.
        breakpoints: The number of points of the decline curve in the MILP.
        milp_seconds: The MILP's time limit.
        short_horizons: Horizons, in months, on which the MILP can finish.
        remark: A sentence that is printed below each table.
    """

    grids: int | None
    algorithm_1_nodes: int
    control_nodes: tuple[int, int]
    shuffles: int
    breakpoints: int
    milp_seconds: float
    short_horizons: tuple[int, ...]
    remark: str = ""


# On 1,000 × 1,000 nodes Algorithm 1 would try 9 billion controls, which takes too long.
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
    remark="This was a quick run on reduced sizes.",
)
