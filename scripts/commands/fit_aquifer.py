"""The rows that an aquifer adds to the summary of `petrogym fit`."""

from typing import TYPE_CHECKING

from petrogym.scripts.terminal.output import number
from petrogym.units.display import DisplayUnits, Scale

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit


def facts(fit: "GasFit", unit: DisplayUnits) -> dict[str, str]:
    """Return the rows about the aquifer, or none if the fit has no aquifer."""
    found = fit.aquifer
    aquifer = fit.field.aquifer
    if found is None or aquifer is None:
        return {}
    rows = {
        "Aquifer volume": _estimate(
            fit, "aquifer_volume", aquifer.water_volume, unit.reservoir_volume
        ),
        "  productivity": _estimate(
            fit, "aquifer_productivity", aquifer.productivity, unit.productivity
        ),
        "Water influx": f"{unit.reservoir_volume.text(found.influx)}, which has taken "
        f"{100 * found.swept_fraction:.0f} % of the well's inflow",
    }
    closed = unit.volume.text(found.regression.closed.gas)
    if found.supported is not None:
        verdict = "rejected" if found.supported else "not rejected"
        closed += f"; {verdict} by the data (p = {found.regression.p_value:.2g})"
    return rows | {"As a closed tank": closed}


def _estimate(fit: "GasFit", key: str, value: float, scale: Scale) -> str:
    """Format a value with an interval that may be open, in the unit `scale`."""
    unit, size = scale
    text = number(value / size)
    if (interval := fit.intervals[key]) is None:
        return f"{text} {unit}, not fitted"
    low, high = interval
    if low == 0 and high is None:
        return f"{text} {unit}, which the history does not determine"
    end = "no upper limit" if high is None else number(high / size)
    return f"{text} [{number(low / size)}, {end}] {unit}"
