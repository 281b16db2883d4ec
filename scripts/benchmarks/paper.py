"""Our times at the grid sizes of Tables 6 to 8 of Vessaire et al. (2022)."""

import statistics
from collections.abc import Iterator

from petrogym.baselines import solve
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario
from petrogym.scripts.benchmarks.measure import MIN_ROUNDS, Row, result_and_seconds

ONE_TANK = "gas-one-tank"
TWO_TANKS = "gas-two-tank"
WATERFLOOD = "waterflood"
FIELDS = (ONE_TANK, TWO_TANKS, WATERFLOOD)

# For each table and scenario: the published CPU seconds by the number of nodes per tank.
PUBLISHED: dict[tuple[int, str], dict[int, float]] = {
    (6, ONE_TANK): {
        100: 1.25,
        200: 1.45,
        500: 2.5,
        1_000: 7.5,
        2_000: 25.2,
        5_000: 110,
        10_000: 653,
        20_000: 2_288,
        50_000: 8_142,
    },
    (7, TWO_TANKS): {50: 5.1, 100: 28.3, 200: 115.3, 400: 706, 600: 3_893, 1_000: 18_089},
    (8, WATERFLOOD): {1_000: 0.35, 10_000: 12.05, 100_000: 1_575},
}
LONG_SECONDS = 2.0  # a solve that takes longer is not repeated


def tables(quick: bool) -> Iterator[Row]:
    """Time our solver on each grid for which the paper gives a time."""
    for (table, name), published in PUBLISHED.items():
        scenario = load_scenario(name)
        solve(scenario, 50)
        for size in list(published)[: 1 if quick else None]:
            nodes = (size, size) if name == TWO_TANKS else size
            label = f"{size:,} × {size:,}" if name == TWO_TANKS else f"{size:,}"
            row: Row = {"table": table, "scenario": name, "nodes": label}
            row["published_seconds"] = published[size]
            try:
                yield row | _measure(scenario, nodes)
            except InputError as error:
                yield row | {"note": f"refused: {error}"}


def _measure(scenario: Scenario, nodes: int | tuple[int, int]) -> Row:
    """Return the optimal value and the median time of a few solves."""
    times: list[float] = []
    while len(times) < MIN_ROUNDS and max(times, default=0) < LONG_SECONDS:
        value, seconds = result_and_seconds(lambda: solve(scenario, nodes).value)
        times.append(seconds)
    note = "one run" if len(times) == 1 else None
    return {"value": value, "seconds": statistics.median(times), "note": note}
