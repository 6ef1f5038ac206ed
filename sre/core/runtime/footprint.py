"""About how much memory a fit needs at its peak."""

from collections.abc import Sequence

import numpy as np

from sre.core.arrays import Mask
from sre.core.inference.dependence import default_block_size
from sre.core.selection.standardize import Problem, Sample, gram_size
from sre.core.settings import Settings


def footprint(
    problem: Problem, samples: Sequence[Sample], targets: Mask, settings: Settings
) -> float:
    """Bytes for the largest arrays; ``targets`` is a mask by equation and slot."""
    (nobs, equations), columns = problem.endog.shape, problem.columns
    blocks = nobs // min(settings.block_sizes or [default_block_size(nobs)])
    widest = int((columns >= 0).sum(axis=1).max())
    nodewise = np.count_nonzero(np.bincount(columns[targets[:, 1:]], minlength=1))

    # Numbers take 8 bytes. The series are held about three times: as given, standardised, and as
    # residuals or instruments.
    data = 8 * 3 * nobs * (equations + problem.exog.shape[1] + nodewise)
    # Each sample keeps a Gram matrix, and a copy of its regressors.
    gram = 8 * gram_size(widest, equations + nodewise) ** 2
    copies = len(samples) * gram + (len(samples) - 1) * 8 * nobs * widest
    # An equation has columns, loadings and two sets of coefficients, for its pilot and its fit. A
    # nodewise regression keeps only its columns and loadings, unless it has a penalty of its own.
    rules = settings.rules
    fits = 8 * widest * (7 * equations + (7 if rules.own_nodewise_penalty else 2) * nodewise)
    # Block sums that the calibration keeps, and about 100 bytes of other figures for each target.
    scores = int(targets.sum()) * (rules.bytes_per_block * blocks + 100)
    multipliers = 4 * blocks * settings.draws * (equations if rules.separate_multipliers else 1)
    # The last term is room for 512 rows of draws, in single precision.
    return float(data + copies + fits + scores + multipliers + 4 * 512 * settings.draws)
