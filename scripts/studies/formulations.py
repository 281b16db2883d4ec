"""Tables 3 and 4: material balance against decline curves, by dynamic programming and MILP."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from petrogym.baselines import decline_curve, solve, solve_decline_curve
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.studies.grids import clocked
from petrogym.scripts.studies.sizes import Sizes

MATERIAL_BALANCE = "material balance"
CURVE_DP = "decline curve, dynamic programming"
CURVE_MILP = "decline curve, MILP"
# The value in M€ and the CPU seconds. For decline curves the paper has only the MILP.
PUBLISHED = {
    "gas-one-tank": {MATERIAL_BALANCE: (743, 653), CURVE_MILP: (743, 3_882)},
    "gas-two-tank": {MATERIAL_BALANCE: (736, 706), CURVE_MILP: (731, 7_825)},
}
SHORT_FIELD = "gas-two-tank"


def whole_horizon(sizes: Sizes) -> Iterator[Row]:
    for name, published in PUBLISHED.items():
        scenario = load_scenario(name)
        by_curve = partial(solve_decline_curve, scenario)
        by_curve()  # so that no clock sees the compiler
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
    """Both methods under one curve, on the first months of the prices."""
    field = load_scenario(SHORT_FIELD)
    curve = decline_curve(field).coarsened(sizes.breakpoints)
    for months in sizes.short_horizons:
        by_curve = partial(solve_decline_curve, field.replace(months=months), curve)
        works = {CURVE_DP: by_curve, CURVE_MILP: partial(by_curve, **_milp(sizes))}
        for formulation, work in works.items():
            row: Row = {"scenario": SHORT_FIELD, "months": months, "formulation": formulation}
            yield row | {"breakpoints": sizes.breakpoints} | _measure(formulation, work)


def row_count(sizes: Sizes) -> int:
    """How many rows `whole_horizon` and `short_horizons` yield together."""
    return 3 * len(PUBLISHED) + 2 * len(sizes.short_horizons)


def _milp(sizes: Sizes) -> dict[str, Any]:
    return {"method": "milp", "breakpoints": sizes.breakpoints, "time_limit": sizes.milp_seconds}


def _measure(formulation: str, work: Callable[[], Any]) -> Row:
    try:
        found, seconds = clocked(work)
    except InputError:
        if formulation != CURVE_MILP:
            raise
        return dict.fromkeys(("grid_value", "value", "seconds")) | {"note": "no plan in time"}
    row: Row = {"grid_value": found.grid_value, "value": found.value, "seconds": seconds}
    return row | {"note": "; ".join(getattr(found, "warnings", ())) or None}
