"""Dry gas in one or two tanks."""

from petrogym.reservoirs.gas.aquifer import Aquifer
from petrogym.reservoirs.gas.scenario import GasScenario, GasWell
from petrogym.reservoirs.gas.tanks import (
    EXCHANGE,
    EXCHANGE_CAPPED,
    SECOND_PRESSURE,
    Exchange,
    Rock,
    Tank,
)

__all__ = [
    "EXCHANGE",
    "EXCHANGE_CAPPED",
    "SECOND_PRESSURE",
    "Aquifer",
    "Exchange",
    "GasScenario",
    "GasWell",
    "Rock",
    "Tank",
]
