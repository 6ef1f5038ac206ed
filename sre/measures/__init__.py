"""Daily variables made from raw market data: range-based variance and news bullishness."""

from sre.measures.news import bullishness
from sre.measures.ranges import garman_klass

__all__ = ["bullishness", "garman_klass"]
