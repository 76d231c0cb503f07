"""What a time series says of the uncertain factors: supports, mean ranges, spread and sample days."""

from ambigrid.history.options import Derived, History

__all__ = ["Derived", "History"]
