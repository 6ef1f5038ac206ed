"""About how much memory a fit needs at its peak."""

import numpy as np

from sre.core.arrays import Mask
from sre.core.inference.dependence import default_block_size
from sre.core.selection.standardize import Problem, gram_size
from sre.core.settings import Settings


def footprint(problem: Problem, targets: Mask, settings: Settings) -> float:
    """Bytes for the largest arrays; ``targets`` is a mask by equation and slot."""
    (nobs, equations), columns = problem.endog.shape, problem.columns
    blocks = nobs // min(settings.block_sizes or [default_block_size(nobs)])
    widest = int((columns >= 0).sum(axis=1).max())
    nodewise = np.count_nonzero(np.bincount(columns[targets[:, 1:]], minlength=1))

    data = 8 * 3 * nobs * (equations + problem.exog.shape[1] + nodewise)
    gram = 8 * gram_size(widest, equations + nodewise) ** 2
    # Columns, loadings and two sets of coefficients, for the pilot and for the final fit.
    fits = 8 * 7 * widest * (equations + nodewise)
    # Block sums and shares in single precision, held twice while the chunks are joined.
    scores = int(targets.sum()) * (2 * 2 * 4 * blocks + 150)
    multipliers = 4 * blocks * settings.draws * (equations if settings.paper else 1)
    return float(data + gram + fits + scores + multipliers + 4 * 512 * settings.draws)
