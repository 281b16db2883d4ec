"""The intrinsic value: the optimum if the prices are known to equal the forward curve.

Cash is linear in the price, so a fixed plan earns in expectation what it earns on the curve. The
intrinsic value is therefore what the best fixed plan earns, and the extrinsic value is at least 0.
"""

import warnings

from petrogym.model.scenario import Scenario


def on_the_curve(scenario: Scenario) -> Scenario | None:
    """Return the scenario with its forward curve as known prices, or None if it has no curve."""
    source = scenario.prices
    if (curve := source.forward_curve(scenario.months)) is None:
        return None
    keys = {"values": curve, "start": source.start, "currency": source.currency}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The scenario has already given them.
        return scenario.replace(prices={k: v for k, v in keys.items() if v is not None})
