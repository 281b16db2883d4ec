"""Our times at the grid sizes of Tables 6 to 8 of Vessaire et al. (2022)."""

import statistics
import time
from collections.abc import Iterator

from petrogym.baselines import solve
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.scripts.benchmarks.measure import LEAST_ROUNDS, Row

# By table and scenario: the published CPU seconds at each number of nodes a tank.
PUBLISHED: dict[tuple[int, str], dict[int, float]] = {
    (6, "gas-one-tank"): {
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
    (7, "gas-two-tank"): {50: 5.1, 100: 28.3, 200: 115.3, 400: 706, 600: 3_893, 1_000: 18_089},
    (8, "waterflood"): {1_000: 0.35, 10_000: 12.05, 100_000: 1_575},
}
LONG_SECONDS = 2.0  # a solve that takes longer is not repeated


def tables(quick: bool) -> Iterator[Row]:
    for (table, name), published in PUBLISHED.items():
        scenario = load_scenario(name)
        solve(scenario, 50)
        for size in list(published)[: 1 if quick else None]:
            nodes = (size, size) if table == 7 else size
            row: Row = {
                "table": table,
                "scenario": name,
                "nodes": f"{size:,} × {size:,}" if table == 7 else f"{size:,}",
                "published_seconds": published[size],
            }
            times: list[float] = []
            try:
                while len(times) < LEAST_ROUNDS and max(times, default=0) < LONG_SECONDS:
                    start = time.perf_counter()
                    row["value"] = solve(scenario, nodes).value
                    times.append(time.perf_counter() - start)
            except InputError as error:
                yield {**row, "note": f"refused: {error}"}
            else:
                note = "one run" if len(times) == 1 else None
                yield {**row, "seconds": statistics.median(times), "note": note}
