"""Dry gas in one or two tanks."""

from petrogym.reservoirs.gas.scenario import (
    EXCHANGE,
    EXCHANGE_CAPPED,
    SECOND_PRESSURE,
    Exchange,
    GasScenario,
    GasWell,
    Rock,
    Tank,
)

__all__ = [
    "EXCHANGE",
    "EXCHANGE_CAPPED",
    "SECOND_PRESSURE",
    "Exchange",
    "GasScenario",
    "GasWell",
    "Rock",
    "Tank",
]
