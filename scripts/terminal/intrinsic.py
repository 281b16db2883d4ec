"""The intrinsic and the extrinsic value, as `petrogym solve` reports them."""

from typing import TYPE_CHECKING

from petrogym.scripts.terminal.output import number

if TYPE_CHECKING:
    from petrogym.baselines import HiddenSolution, Solution


def intrinsic_json(solution: "Solution | HiddenSolution") -> dict[str, float]:
    """Return the two values by their JSON keys, or nothing if there is no forward curve."""
    if solution.intrinsic_value is None or solution.extrinsic_value is None:
        return {}
    return {"intrinsic": solution.intrinsic_value, "extrinsic": solution.extrinsic_value}


def intrinsic_facts(
    solution: "Solution | HiddenSolution", error: float, meaning: str
) -> dict[str, str]:
    """Return the summary lines, given the error of the value and what the intrinsic value is."""
    if not (values := intrinsic_json(solution)):
        return {}
    unit = solution.scenario.money_unit
    scale = max(abs(solution.value), abs(values["intrinsic"]))
    intrinsic, extrinsic = (f"{number(value, 6, scale)} {unit}" for value in values.values())
    remark = "what reacting to prices adds"
    if values["extrinsic"] <= max(error, 1e-6 * scale):
        remark = "too small to tell from 0 at this accuracy"
    return {
        "Intrinsic value": f"{intrinsic}, {meaning}",
        "Extrinsic value": f"{extrinsic}, {remark}",
    }
