"""Confidence bands from draws of the responses' errors, on plain arrays."""

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats

LIMITS = ("lower", "upper", "joint_lower", "joint_upper")


def band_margins(sets: Floats, alpha: float, joint: tuple[int, ...] | None) -> dict[str, Floats]:
    """The ``std_error``, and each limit less the estimate, from ``sets`` of draws less it.

    A band is the union of the sets' `percentile_bands`, and holds the estimate. The Bayesian ridge
    has two sets, and on each side of its estimate at least half of a normal band's margin.
    """
    bands = [percentile_bands(draws, alpha, joint) for draws in sets]
    found = {"std_error": np.max([band["std_error"] for band in bands], axis=0)}
    least = -ndtri(alpha / 2) * found["std_error"] / 2 * (len(sets) > 1)
    for name in LIMITS:
        sign = -1 if "lower" in name else 1
        found[name] = sign * np.max([least, *(sign * band[name] for band in bands)], axis=0)
    return found


def percentile_bands(
    draws: Floats, alpha: float, joint: tuple[int, ...] | None
) -> dict[str, Floats]:
    """Percentile bands of ``draws`` (along axis 0), single and joint over a draw's axes ``joint``.

    The joint band is a sup-t band. Draws of distant responses are skewed, so each side is scaled
    by its own distance from the median to a far quantile, in place of a standard error.
    """
    far = min(max(alpha / 10, 5 / len(draws)), alpha / 2)
    levels = np.array([far, alpha / 2, 0.025, 0.5, 0.975, 1 - alpha / 2, 1 - far])
    places = np.clip(np.rint(levels * (len(draws) + 1)).astype(int) - 1, 0, len(draws) - 1)
    low, lower, left, middle, right, upper, high = np.sort(draws, axis=0)[places].astype(float)
    below, above = (np.where(side > 0, side, np.inf) for side in (middle - low, high - middle))
    largest = [
        np.maximum((middle - draw) / below, (draw - middle) / above).max(joint, keepdims=True)
        for draw in draws
    ]
    critical = np.quantile(largest, 1 - alpha, axis=0)
    return {
        "std_error": (right - left) / (2 * ndtri(0.975)),
        "lower": lower,
        "upper": upper,
        "joint_lower": np.minimum(middle - critical * (middle - low), lower),
        "joint_upper": np.maximum(middle + critical * (high - middle), upper),
    }
