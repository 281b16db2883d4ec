"""What a field of a portfolio may have. The upper bound needs one state and one rate per field."""

from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.scenario import GasScenario

_MODE_COSTS = ("producing_cost", "shut_cost", "shut_in_cost", "restart_cost", "abandonment_cost")


def require_supported(field: Scenario) -> None:
    """Refuse a field that a portfolio cannot hold."""
    if field.model != "gas" or not isinstance(field, GasScenario):
        raise InputError(
            f'a portfolio takes fields with model = "gas", not "{field.model}"; '
            "describe the field as one known gas tank, or leave it out"
        )
    if len(field.tank) > 1:
        raise InputError("a field of a portfolio has one tank; merge the two, and drop [exchange]")
    if field.aquifer is not None:
        raise InputError("a field of a portfolio has no aquifer; remove [aquifer]")
    if field.modes.can_stop:
        keys = [key for key in _MODE_COSTS if getattr(field.operations, key) is not None]
        raise InputError(
            "a field of a portfolio has a rate as its only control, so it has no costs to run, "
            f"stop or abandon; remove {', '.join(keys)} from [operations]"
        )
