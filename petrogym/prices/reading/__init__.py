"""Read price files. See `docs/how-to/price-files.md`."""

from petrogym.prices.reading.monthly import read_prices

__all__ = ["read_prices"]
