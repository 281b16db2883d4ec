"""The black-oil tank: oil, free and dissolved gas and water, with production and injection."""

from petrogym.reservoirs.black_oil.scenario import BlackOilScenario

__all__ = ["BlackOilScenario"]
