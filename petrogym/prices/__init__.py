"""Sources of prices: what may stand under `[prices]` in a scenario."""

from petrogym.prices import chains, continuous, known, resampled  # noqa: F401  (they register)
from petrogym.prices.base import PriceChain, PriceSource, price_source

__all__ = ["PriceChain", "PriceSource", "price_source"]
