"""Tables 3 and 4: material balance against decline curves, by dynamic programming and MILP."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from petrogym.baselines import decline_curve, solve, solve_decline_curve
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.scripts.benchmarks.measure import Row, result_and_seconds
from petrogym.scripts.benchmarks.paper import ONE_TANK, TWO_TANKS
from petrogym.scripts.studies.sizes import Sizes

MATERIAL_BALANCE = "material balance"
CURVE_DP = "decline curve, dynamic programming"
CURVE_MILP = "decline curve, MILP"
# The paper's values in M€ and CPU seconds. It solves decline curves only as a MILP.
PUBLISHED = {
    ONE_TANK: {MATERIAL_BALANCE: (743, 653), CURVE_MILP: (743, 3_882)},
    TWO_TANKS: {MATERIAL_BALANCE: (736, 706), CURVE_MILP: (731, 7_825)},
}


def whole_horizon(sizes: Sizes) -> Iterator[Row]:
    """Yield the rows of Tables 3 and 4."""
    for name, published in PUBLISHED.items():
        scenario = load_scenario(name)
        by_curve = partial(solve_decline_curve, scenario)
        by_curve()  # compile the kernels before timing
        works: dict[str, Callable[[], Any]] = {
            MATERIAL_BALANCE: partial(solve, scenario),
            CURVE_DP: by_curve,
            CURVE_MILP: partial(by_curve, **_milp(sizes)),
        }
        for formulation, work in works.items():
            value, seconds = published.get(formulation, (None, None))
            row: Row = {"scenario": name, "months": scenario.months, "formulation": formulation}
            row |= {"breakpoints": sizes.breakpoints if formulation == CURVE_MILP else None}
            row |= {"paper_value": value, "paper_seconds": seconds}
            yield row | _measure(formulation, work)


def short_horizons(sizes: Sizes) -> Iterator[Row]:
    """Yield rows that compare both methods under one curve, on the first months only."""
    field = load_scenario(TWO_TANKS)
    curve = decline_curve(field).coarsened(sizes.breakpoints)
    for months in sizes.short_horizons:
        by_curve = partial(solve_decline_curve, field.replace(months=months), curve)
        works = {CURVE_DP: by_curve, CURVE_MILP: partial(by_curve, **_milp(sizes))}
        for formulation, work in works.items():
            row: Row = {"scenario": TWO_TANKS, "months": months, "formulation": formulation}
            yield row | {"breakpoints": sizes.breakpoints} | _measure(formulation, work)


def row_count(sizes: Sizes) -> int:
    """Count the rows that `whole_horizon` and `short_horizons` yield together."""
    return 3 * len(PUBLISHED) + 2 * len(sizes.short_horizons)


def _milp(sizes: Sizes) -> dict[str, Any]:
    """Return the arguments that select the MILP."""
    return {"method": "milp", "breakpoints": sizes.breakpoints, "time_limit": sizes.milp_seconds}


def _measure(formulation: str, work: Callable[[], Any]) -> Row:
    """Run one method. A MILP that finds no plan within its time limit gets a note."""
    try:
        result, seconds = result_and_seconds(work)
    except InputError:
        if formulation != CURVE_MILP:
            raise
        return dict.fromkeys(("grid_value", "value", "seconds")) | {"note": "no plan in time"}
    row: Row = {"grid_value": result.grid_value, "value": result.value, "seconds": seconds}
    return row | {"note": "; ".join(getattr(result, "warnings", ())) or None}
