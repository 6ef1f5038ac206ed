"""Threads, clusters, compiled code and memory: nothing statistical."""

import warnings

# When first imported, this module puts filters of its own ahead of the user's. A fit would import
# it on the way to QuantReg, so it is imported now, and its filters are not kept.
with warnings.catch_warnings():
    import statsmodels.tools.sm_exceptions  # noqa: F401
