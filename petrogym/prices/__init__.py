"""Sources of prices: what may stand under `[prices]` in a scenario."""

# Each source registers when it is imported.
from petrogym.prices import chains, continuous, from_file, known, resampled  # noqa: F401
from petrogym.prices.base import PriceChain, PriceSource, price_source

__all__ = ["PriceChain", "PriceSource", "price_source"]
