"""The most that an asset, with all that feeds it, can deliver against a pressure.

It is the largest rate q within the asset's limits with q <= supply(inlet(q)), where the supply is a
well's inflow or the sum of the same quantity for the feeders. The inlet's pressure rises with q and
the supply falls with it, so the root is unique, and chokes can give any lower rate.

Each asset runs a bracketed Newton iteration inside that of the asset downstream. All start from
the tangent at their last solution, so the nested work dies away instead of multiplying.
"""

from typing import TypeAlias

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import kernel
from petrogym.reservoirs.network.losses import inflow, inlet_pressure, rate_between
from petrogym.reservoirs.network.tree import (
    END_FEEDER,
    FIRST_FEEDER,
    FRICTION,
    HAS_LIFT,
    IS_WELL,
    MOST,
    NEXT,
)

# The arrays of `Tree.arrays`, and a row of work for each asset.
Network: TypeAlias = tuple[Floats, Floats, Floats]

# MAX_INLET is the caller's: the highest pressure that the feeders' least rates bear.
MAX_INLET, RATE, SLOPE, OUTLET, INLET, BY_RATE, BY_OUTLET, SUPPLY, SUPPLY_SLOPE = range(9)
CEILING, LOW, HIGH, STEP, TRIES, FEEDER, WORK_FIELDS = range(9, 16)
RELATIVE, ABSOLUTE = 1e-11, 1e-9  # of a last step, in Sm³/month


@kernel
def deliverable(network: Network, top: int, tank: tuple[float, float], outlet: float) -> float:
    """`tank` is the reservoir's pressure and 1/Bg."""
    assets, tables, works = network
    index = top
    _begin(assets[index], tables, works[index], outlet)
    while True:  # a recursion, which numba could not cache
        asset, work = assets[index], works[index]
        if work[CEILING] > 0.0 and work[FEEDER] < asset[END_FEEDER]:
            index = int(work[FEEDER])
            work[FEEDER] += 1
            _begin(assets[index], tables, works[index], work[INLET])
            continue
        if asset[IS_WELL]:
            work[SUPPLY], work[SUPPLY_SLOPE] = inflow(asset, tables, tank, work[INLET])
        if _improve(asset, tables, work):
            if index == top:
                return float(work[RATE])
            index = int(asset[NEXT])
            works[index, SUPPLY] += work[RATE]
            works[index, SUPPLY_SLOPE] += work[SLOPE]


@kernel
def _begin(asset: Floats, tables: Floats, work: Floats, outlet: float) -> None:
    guess = work[RATE] + work[SLOPE] * (outlet - work[OUTLET])
    work[CEILING] = work[HIGH] = min(asset[MOST], rate_between(asset, work[MAX_INLET], outlet))
    work[OUTLET], work[LOW], work[TRIES] = outlet, 0.0, 0.0
    _try(asset, tables, work, min(max(guess, 0.0), work[CEILING]))


@kernel
def _try(asset: Floats, tables: Floats, work: Floats, rate: float) -> None:
    work[INLET], work[BY_RATE], work[BY_OUTLET] = inlet_pressure(asset, tables, rate, work[OUTLET])
    work[RATE], work[SUPPLY], work[SUPPLY_SLOPE], work[FEEDER] = rate, 0.0, 0.0, asset[FIRST_FEEDER]


@kernel
def _improve(asset: Floats, tables: Floats, work: Floats) -> bool:
    """Take a step, now that the supply is known. True if RATE and its SLOPE are final."""
    rate, supply = work[RATE], work[SUPPLY]
    steepness = 1.0 - work[SUPPLY_SLOPE] * work[BY_RATE]
    better = rate + (supply - rate) / steepness
    work[SLOPE] = work[SUPPLY_SLOPE] * work[BY_OUTLET] / steepness
    if better >= work[CEILING]:
        better, work[SLOPE] = work[CEILING], 0.0
        if better < asset[MOST] and work[BY_RATE] > 0.0:
            work[SLOPE] = -work[BY_OUTLET] / work[BY_RATE]
    # The root lies between the rate and its supply.
    work[LOW] = max(work[LOW], min(rate, supply))
    work[HIGH] = min(work[HIGH], max(rate, supply))
    step = abs(better - rate)
    if asset[FRICTION] == 0.0 and not asset[HAS_LIFT]:
        work[RATE] = min(supply, work[CEILING])
        return True
    if min(step, work[HIGH] - work[LOW]) <= RELATIVE * rate + ABSOLUTE:
        work[RATE] = min(max(better, work[LOW]), work[HIGH])
        return True
    if not work[LOW] <= better <= work[HIGH] or (work[TRIES] >= 2 and step > 0.5 * work[STEP]):
        better = 0.5 * (work[LOW] + work[HIGH])
    work[STEP] = abs(better - rate)
    work[TRIES] += 1
    _try(asset, tables, work, better)
    return False
