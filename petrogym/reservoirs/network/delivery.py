"""The deliverability of an asset and all its feeders against an outlet pressure.

It is the largest rate q within the asset's limits with q <= supply(inlet(q)), where the supply is a
well's inflow or the sum of the same quantity for the feeders. The inlet's pressure rises with q and
the supply falls with it, so the root is unique, and chokes can give any lower rate.

Each asset runs a bracketed Newton iteration inside that of the asset downstream. All start from
the tangent at their last solution, so the inner iterations shorten as the outer ones converge.
"""

from typing import NamedTuple

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import kernel
from petrogym.reservoirs.network import tree
from petrogym.reservoirs.network.losses import TankState, inflow, inlet_pressure, rate_between

# The columns of `Network.work`. The caller sets MAX_INLET, see `nodal.limit_pressures`.
MAX_INLET, RATE, SLOPE, OUTLET, INLET, BY_RATE, BY_OUTLET, SUPPLY, SUPPLY_SLOPE = range(9)
CEILING, LOW, HIGH, STEP, ITERATIONS, FEEDER, WORK_FIELDS = range(9, 16)
RELATIVE = 1e-11  # the tolerance of the last step
ABSOLUTE = 1e-9  # Sm³/month


class Network(NamedTuple):
    """The two arrays of `Tree.arrays`, and the state of the iteration for each asset."""

    assets: Floats
    tables: Floats
    work: Floats


@kernel
def deliverable(network: Network, top: int, tank: TankState, outlet: float) -> float:
    """Return the maximum rate of the asset `top` against the pressure `outlet`."""
    assets, tables, works = network
    index = top
    _begin(assets[index], tables, works[index], outlet)
    while True:  # a loop replaces recursion, which numba cannot cache
        asset = assets[index]
        work = works[index]
        if work[CEILING] > 0.0 and work[FEEDER] < asset[tree.END_FEEDER]:
            index = int(work[FEEDER])
            work[FEEDER] += 1
            _begin(assets[index], tables, works[index], work[INLET])
            continue
        if asset[tree.IS_WELL]:
            work[SUPPLY], work[SUPPLY_SLOPE] = inflow(asset, tables, tank, work[INLET])
        if _newton_step(asset, tables, work):
            if index == top:
                return float(work[RATE])
            index = int(asset[tree.DOWNSTREAM])
            works[index, SUPPLY] += work[RATE]
            works[index, SUPPLY_SLOPE] += work[SLOPE]


@kernel
def _begin(asset: Floats, tables: Floats, work: Floats, outlet: float) -> None:
    """Start an asset's iteration for a new outlet pressure."""
    guess = work[RATE] + work[SLOPE] * (outlet - work[OUTLET])
    passable = rate_between(asset, work[MAX_INLET], outlet)
    work[CEILING] = work[HIGH] = min(asset[tree.MAX_FLOW], passable)
    work[OUTLET] = outlet
    work[LOW] = work[ITERATIONS] = 0.0
    _set_rate(asset, tables, work, min(max(guess, 0.0), work[CEILING]))


@kernel
def _set_rate(asset: Floats, tables: Floats, work: Floats, rate: float) -> None:
    """Set a trial rate, compute its inlet pressure, and reset the sum over the feeders."""
    work[INLET], work[BY_RATE], work[BY_OUTLET] = inlet_pressure(asset, tables, rate, work[OUTLET])
    work[RATE] = rate
    work[SUPPLY] = work[SUPPLY_SLOPE] = 0.0
    work[FEEDER] = asset[tree.FIRST_FEEDER]


@kernel
def _newton_step(asset: Floats, tables: Floats, work: Floats) -> bool:
    """Improve the rate once its supply is known. Return whether RATE and SLOPE are final."""
    rate = work[RATE]
    supply = work[SUPPLY]
    steepness = 1.0 - work[SUPPLY_SLOPE] * work[BY_RATE]
    better = rate + (supply - rate) / steepness
    work[SLOPE] = work[SUPPLY_SLOPE] * work[BY_OUTLET] / steepness
    if better >= work[CEILING]:
        better = work[CEILING]
        work[SLOPE] = 0.0
        if better < asset[tree.MAX_FLOW] and work[BY_RATE] > 0.0:
            work[SLOPE] = -work[BY_OUTLET] / work[BY_RATE]
    # The root lies between the rate and its supply.
    work[LOW] = max(work[LOW], min(rate, supply))
    work[HIGH] = min(work[HIGH], max(rate, supply))
    step = abs(better - rate)
    if asset[tree.FRICTION] == 0.0 and not asset[tree.HAS_LIFT]:
        work[RATE] = min(supply, work[CEILING])
        return True
    if min(step, work[HIGH] - work[LOW]) <= RELATIVE * rate + ABSOLUTE:
        work[RATE] = min(max(better, work[LOW]), work[HIGH])
        return True
    if not work[LOW] <= better <= work[HIGH] or (work[ITERATIONS] >= 2 and step > 0.5 * work[STEP]):
        better = 0.5 * (work[LOW] + work[HIGH])
    work[STEP] = abs(better - rate)
    work[ITERATIONS] += 1
    _set_rate(asset, tables, work, better)
    return False
