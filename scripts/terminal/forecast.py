"""The rows of a fit's summary that describe its forecast."""

from typing import TYPE_CHECKING

from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit
    from petrogym.history.water_cut import WaterCutFit

_METHODS = {"model": "  fitted field", "arps": "  Arps decline curve"}


def forecast_facts(fit: "GasFit | WaterCutFit", start: str, units: str) -> dict[str, str]:
    """Return the rows on the scenario's first month, and on the hindcast if there is one."""
    from petrogym.history.forecast.hindcast import always_open

    scenario = fit.scenario(start)
    facts = {}
    if start == "end":
        rate = always_open(scenario, 1)["rate"][0]
        when = scenario.start or "the first month"
        facts["Forecast"] = (
            f"up to {display_units(units, scenario.product).rate.text(rate)} in {when}"
        )
    elif scenario.start:
        facts["Scenario starts"] = scenario.start
    if fit.hindcast is not None:
        facts["Hindcast"] = f"the last {len(fit.hindcast.measured)} months, from the earlier ones"
        for method, errors in fit.hindcast.errors.items():
            facts[_METHODS[method]] = (
                f"{100 * errors['total']:+z.1f} % in total, "
                f"{100 * errors['monthly']:.1f} % by month"
            )
    return facts
