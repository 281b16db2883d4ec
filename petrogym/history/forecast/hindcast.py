"""A hindcast: a forecast from the first part of a history, scored on the rest."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.history.forecast.arps import MIN_MONTHS, arps_forecast
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator


@dataclass(frozen=True)
class Hindcast:
    """Two forecasts of a history's last months, both made from the earlier months alone.

    Attributes:
        first: The index of the first month that is forecast.
        measured: The production of the last months in Sm³, shape (months,).
        model: That of the refitted field with its well always open, shape (months,).
        arps: That of an Arps decline curve, shape (months,).
    """

    first: int
    measured: Floats
    model: Floats
    arps: Floats

    @classmethod
    def of(cls, volumes: Floats, lengths: Floats, first: int, field: Scenario) -> Self:
        """Forecast the last months of a history.

        Args:
            volumes: The production of every month in Sm³, shape (all months,).
            lengths: The length of every month over the mean length, shape (all months,).
            first: The index of the first month to forecast.
            field: The field at the start of that month, fitted to the earlier months.

        Returns:
            The hindcast.
        """
        months = len(volumes) - first
        model = always_open(field, months)["rate"]
        arps = arps_forecast((volumes / lengths)[:first], months)
        return cls(first, volumes[first:], model * lengths[first:], arps * lengths[first:])

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """The errors of "model" and of "arps", as fractions of the measured total.

        "total" is the error of the total, with its sign. "monthly" is the sum of the absolute
        errors of the months.
        """
        total = self.measured.sum()
        return {
            name: {
                "total": float(forecast.sum() / total - 1),
                "monthly": float(np.abs(forecast - self.measured).sum() / total),
            }
            for name, forecast in (("model", self.model), ("arps", self.arps))
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the hindcast as plain data.

        Returns:
            The key `hindcast` of the JSON of `petrogym fit`. It has the number of `months`, the
            `errors` of `model` and `arps` under those two names, and `rates`, which holds the lists
            `measured`, `model` and `arps` in Sm³/month.
        """
        rates = {name: getattr(self, name).tolist() for name in ("measured", "model", "arps")}
        return {"months": len(self.measured), **self.errors, "rates": rates}


def first_forecast_month(volumes: Floats, months: int) -> int:
    """Return the index of the first of the last `months`, if both parts hold production."""
    first = len(volumes) - limits.whole_number(argument("hindcast"), months, 1, limits.MONTHS)
    if first < 0 or np.count_nonzero(volumes[:first] > 0) < MIN_MONTHS:
        raise InputError(
            f"{months} of the history's {len(volumes)} months leave fewer than {MIN_MONTHS} "
            "producing months to fit; give fewer",
            key="hindcast",
        )
    if volumes[first:].sum() <= 0:
        raise InputError(f"the last {months} months have no production; give more", key="hindcast")
    return first


def always_open(field: Scenario, months: int) -> Plan:
    """Produce at the highest rate for `months`, whatever the prices and the costs are."""
    flat = field.replace(months=months, prices={"values": [0.0] * months}, operations=None)
    return Plan.played(Simulator(flat), 1.0, np.zeros(months))
