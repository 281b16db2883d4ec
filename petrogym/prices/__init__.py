"""Sources of prices: what may stand under `[prices]` in a scenario."""

from petrogym.prices import chains, known  # noqa: F401  (each registers its sources)
from petrogym.prices.base import PriceChain, PriceSource, price_source

__all__ = ["PriceChain", "PriceSource", "price_source"]
