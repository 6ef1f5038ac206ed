"""Make the arrays of a file smaller, without changing a bit of them.

Measured data hardly compress, and trying takes time. What does compress is indices, flags and
sparse coefficients, and the standardised copy of the data once the data are taken out of it.
"""

import zlib

import numpy as np

from sre.core.arrays import Floats
from sre.core.selection.standardize import System
from sre.formula import Design

# An array is compressed if this many of its first bytes shrink to half.
_TRIAL_BYTES = 4096
# The arrays of a file shrink at most so many times, to stay well within what `load` accepts.
_MAX_RATIO = 4


def compress(contents: list[memoryview]) -> dict[int, bytes]:
    """The zlib streams of those among ``contents`` that are worth it, by their positions."""
    streams = {}
    room = sum(map(len, contents)) * (1 - 1 / _MAX_RATIO)
    for k, content in enumerate(contents):
        trial = content[:_TRIAL_BYTES]
        if len(content) <= room and 2 * len(zlib.compress(trial, 1)) < len(trial):
            streams[k] = zlib.compress(content, 1)
            room -= len(content) - len(streams[k])
    return streams


def decompress(stream: bytes, size: int) -> bytes:
    """At most ``size`` bytes of a zlib stream, however long it is."""
    return zlib.decompressobj().decompress(stream, size) if size else b""


def rounding_bits(system: System, design: Design) -> Floats:
    """The bits in which a system's series differ from ``(data − mean) / scale``.

    They differ by rounding alone, so nearly all are zero. This is an exclusive or: applied to a
    system that holds those bits in place of its series, it gives the series back.
    """
    values, (equations, rows, _) = system.pool.values, system.sample
    # Each series' column in the design: of the responses from 0 up, and of the regressors below 0.
    sources = np.zeros(len(values), np.int64)
    for j, regression, slots in zip(equations, system.equations, system.slots, strict=True):
        sources[regression.columns] = design.columns[j, slots - 1] - design.pool.shape[1]
        sources[regression.response] = j
    expected = np.empty(values.shape)
    for data, chosen in (design.pool, sources < 0), (design.endog, sources >= 0):
        expected[chosen] = data[np.ix_(rows, sources[chosen])].T
    with np.errstate(all="ignore"):
        expected -= system.means[:, None]
        expected /= system.scales[:, None]
    expected[np.isnan(expected)] = 0  # Processors differ in the bits of a NaN.
    expected.view(np.uint64)[:] ^= values.view(np.uint64)
    return expected
