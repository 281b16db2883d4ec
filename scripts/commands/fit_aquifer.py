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
    volume = unit.reservoir_volume
    intervals = fit.intervals
    closed = unit.volume.text(found.regression.closed.gas)
    if found.supported is not None:
        verdict = "rejected" if found.supported else "not rejected"
        closed += f"; {verdict} by the data (p = {found.regression.p_value:.2g})"
    return {
        "Aquifer volume": _estimate(aquifer.water_volume, intervals["aquifer_volume"], volume),
        "  productivity": _estimate(
            aquifer.productivity, intervals["aquifer_productivity"], unit.productivity
        ),
        "Water influx": f"{volume.text(found.influx)}, which has taken "
        f"{100 * found.swept_fraction:.0f} % of the well's inflow",
        "As a closed tank": closed,
    }


def _estimate(value: float, interval: tuple[float, float | None] | None, scale: Scale) -> str:
    """Format a value with an interval that may be open, in the unit `scale`."""
    if interval is None:
        return f"{scale.text(value)}, not fitted"
    low, high = interval
    if low == 0 and high is None:
        return f"{scale.text(value)}, which the history does not determine"
    end = "no upper limit" if high is None else number(high / scale.size)
    return f"{number(value / scale.size)} [{number(low / scale.size)}, {end}] {scale.name}"
