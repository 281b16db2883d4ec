"""Price sources: the classes behind the `[prices]` section of a scenario.

Each source registers itself when its module is imported.
"""

from petrogym.prices import chains, continuous, from_file, known, resampled, two_factor  # noqa: F401
from petrogym.prices.base import PriceChain, PriceSource, price_source

__all__ = ["PriceChain", "PriceSource", "price_source"]
