"""The paper's results compared with ours, in three groups: fitted, agrees and differs."""

import numpy as np

from petrogym.plans.plan import Plan
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.benchmarks.paper import FIELDS, ONE_TANK, TWO_TANKS
from petrogym.scripts.studies.experiments import Study
from petrogym.simulation.economics import MILLION

PERCENT = 100
ENOUGH_CONTROLS = 10


def rows(study: Study) -> list[Row]:
    """Return one row per result. `paper` is the paper's text, and `ours` is a number in `unit`."""
    one, two, oil = (study.optimal[name] for name in FIELDS)
    curve = {name: study.decline_curve_value(name) for name in (ONE_TANK, TWO_TANKS)}
    pressures = study.projected["pressure"].value
    losses = PERCENT * study.shuffled.losses
    r_squared = [PERCENT * _r_squared(study, name) for name in FIELDS[1:]]
    coarsest = next(row for row in study.state_grids if row["scenario"] == ONE_TANK)

    def loss(value: float) -> float:
        return PERCENT * (1 - value / two.value)

    groups = {
        "fitted": [
            ("One tank: optimum", "M€", "743", one.value),
            ("One tank: gas produced", "MSm³", "2,850", one.produced / MILLION),
            ("Two tanks: optimum", "M€", "736", two.value),
            ("Two tanks: gas produced", "MSm³", "2,900", two.produced / MILLION),
            ("Waterflood: optimum", "M€", "3,376", oil.value),
            ("Waterflood: oil left", "MSm³", "18.2", oil.remaining / MILLION),
        ],
        "agrees": [
            ("One tank: decline curve", "M€", "743", curve[ONE_TANK]),
            ("Two tanks: decline curve", "M€", "731", curve[TWO_TANKS]),
            ("Two tanks: decline curve's loss", "%", "0.7", loss(curve[TWO_TANKS])),
            ("Shuffled prices: least loss", "%", "0.5", losses.min()),
            ("Shuffled prices: mean loss", "%", "not given", losses.mean()),
            ("Shuffled prices: greatest loss", "%", "4", losses.max()),
            ("One tank: pauses", "", "3", len(one.shut_ins)),
            ("Two tanks: length of the last pause", "months", "5", _last_pause(two)),
            ("Two tanks: month of the last restart", "", "65", two.shut_ins[-1][1] + 1),
            ("Waterflood: months neither shut nor fully open", "", "0", _throttled(oil)),
            ("Most gained by over 10 controls", "%", "almost none", _gain_from_controls(study)),
            ("Two tanks: R² of the value in the total gas", "%", "almost affine", r_squared[0]),
        ],
        "differs": [
            ("One-tank plan on two tanks, as pressures", "M€", "703", pressures),
            ("One-tank plan on two tanks: loss", "%", "5", loss(pressures)),
            ("Two tanks: pauses", "", "4", len(two.shut_ins)),
            ("Algorithm 1 on 100 nodes, one tank", "M€", "602", coarsest["algorithm_1_grid_value"]),
            ("Waterflood: R² of the value in the oil", "%", "almost linear", r_squared[1]),
        ],
    }
    return [
        dict(zip(("group", "quantity", "unit", "paper", "ours"), (group, *entry), strict=True))
        for group, entries in groups.items()
        for entry in entries
    ]


def _r_squared(study: Study, name: str) -> float:
    """Return how well a straight line fits the value as a function of the volume in place."""
    return float(np.corrcoef(*study.initial_values[name])[0, 1] ** 2)


def _last_pause(plan: Plan) -> int:
    """Return the length of the last shut-in, in months."""
    first, last = plan.shut_ins[-1]
    return last - first + 1


def _throttled(plan: Plan) -> int:
    """Count the months in which the well is neither shut nor fully open."""
    return int(np.count_nonzero(np.abs(plan["action"]) < 1 - 1e-6))


def _gain_from_controls(study: Study) -> float:
    """Return the largest gain from more than `ENOUGH_CONTROLS` controls, in percent."""
    values = {(r["scenario"], r["controls"]): r["algorithm_1_value"] for r in study.control_grids}
    return PERCENT * max(
        float(value / values[name, ENOUGH_CONTROLS] - 1)
        for (name, controls), value in values.items()
        if controls > ENOUGH_CONTROLS
    )
