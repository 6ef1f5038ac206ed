"""The shapes and indices that must agree within stored objects.

Compiled code checks no bounds, so every array that reaches it needs a row in `SHAPES`, as does
every number that sets the size of an allocation or a loop.

A row's key lists paths of attributes, in which ``*`` is each item of a container. A path that leads
to ``None``, or to an attribute that the object lacks, is skipped. Its rules are separated by ``;``:

- ``dates series`` is a shape. The first use of a name within the class fixes its length. ``name+1``
  is one longer, ``name*`` may differ from item to item, and ``...`` allows further axes. A whole
  number counts as a vector of that length.
- ``0 <= x < dates`` bounds every value, and ``1 <= len <= dates`` the length.
- ``increasing`` asks for values in strictly increasing order.
"""

import re
from collections.abc import Mapping
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

# Limits on horizons, and on draws or degrees of freedom, which need match no array in the file.
# Both are far beyond any real study.
_STEPS, _COUNT = "0 <= x <= 100_000", "0 <= x <= 10_000_000"

SHAPES: dict[str, dict[str, str]] = {
    "Design": {
        "dates": "dates",
        "equations, intercept": "equations",
        "regressors": "regressors",
        "endog": "dates equations",
        "pool": "dates pool",
        "columns": "equations regressors; -1 <= x < pool",
        "terms.*.rows, groups.*": "0 <= x < regressors",
    },
    "Settings": {"draws": _COUNT, "lag_weights": "lags"},
    "Regression": {"columns, free": "columns"},
    "Lasso": {"regression.columns, loadings, penalized, refitted": "columns"},
    "System": {
        "pool.values": "series rows",
        "pool.gram": "gram gram; 0 <= len <= series",
        "shared": "0 <= x <= series",
        "means, scales": "series",
        "width": "slots",
        "equations, slots, intercept, sample.equations": "equations",
        "equations.*.response": "0 <= x < series",
        "equations.*.columns": "columns*; 0 <= x < series",
        "slots.*": "columns*; 1 <= x < slots",
        "sample.span": "dates",
        "sample.rows": "rows; 1 <= len; 0 <= x < dates; increasing",
    },
    "FirstStage": {
        "system.pool.values": "series rows",
        "system.equations, fits": "equations",
        "system.equations.*.columns, fits.*.regression.columns": "columns*; 0 <= x < series",
        "fits.*.regression.response": "0 <= x < series",
    },
    "Selection": {
        "design.dates, stages.*.system.sample.span": "dates",
        "design.columns": "equations regressors",
        "settings.lag_weights": "1 <= len <= dates",
        "stages.*.block_size": "1 <= x <= dates",
        "stages.*.system.width": "regressors+1",
        "stages.*.system.sample.equations": "0 <= x < equations",
    },
    "Calibrated": {"sums, shares": "targets blocks", "*": "targets ..."},
    "Spectral": {"sums": "targets blocks", "*": "targets ...", "freedom": _COUNT},
    "StandardErrors": {"*": "targets", "freedom": _COUNT},
    "SystemScores": {
        "targets": "equations slots",
        "levels, stages.*.system.width": "slots",
        "equations": "members; 0 <= x < equations",
        "slots": "members; 0 <= x < slots",
        "stages": "1 <= len",
        "stages.*.system.sample.span": "dates",
        "stages.*.system.sample.equations": "0 <= x < equations; increasing",
        "stages.*.block_size": "block; 1 <= x <= dates",
        "settings.lag_weights": "1 <= len <= dates",
    },
    "Spherical": {
        "multipliers": "blocks draws",
        "freedom": f"targets; {_COUNT}",
        # The sums are a table, or a SystemScores that computes its rows.
        "sums.T": "blocks targets",
        "sums.equations": "targets",
        "sums.blocks": "blocks",
    },
    "Published": {"multipliers": "equations blocks draws", "rows": "0 <= x < equations"},
    "Studentized": {
        "scores.sums": "targets blocks",
        "multipliers": "blocks draws",
        "resid": "equations dates",
        "rows": "targets; 0 <= x < equations",
        "scores.peaks": "0 <= x < dates",
    },
    "Inference": {
        "scores.sums.T, bootstrap.sums.T, bootstrap.sums.blocks, by_date.blocks": "blocks ...",
        "coefficients.*, scores.errors, tails.pvalues, tails.critical_values": "targets",
        "bootstrap.sums, bootstrap.freedom, bootstrap.rows, by_date": "targets ...",
        "bootstrap.draws": "draws; 1 <= x",
        "tails.maxima.*": "draws",
    },
    "Targets": {
        "design.columns": "equations regressors",
        "design.terms": "terms",
        "mask, inference.by_date.targets": "equations regressors+1",
        "design.dates, inference.by_date.span, inference.bootstrap.sums.span": "dates",
        "inference.labels": "regressors+1; -1 <= x < terms",
        "inference.coefficients.equations, inference.exact, inference.ridge": "0 <= x < equations",
        "inference.coefficients.slots": "0 <= x <= regressors",
    },
    "Fit": {
        "selection.design.endog, targets.design.endog": "dates equations",
        "selection.design.regressors, targets.design.regressors": "regressors",
    },
    "JointRegion": {"_index, _estimates, _errors, _criticals": "members"},
    "RidgeSystem": {"x": "dates columns", "y": "dates equations", "free": "equations columns"},
    "Estimate": {"table": "series columns", "resid": "dates series", "lags": "0 <= x < columns"},
    "FittedVAR": {
        "design.endog, dense.resid, forecasting.resid": "dates series",
        "design.columns": "series regressors",
        "names": "series",
        "lags": "0 <= x <= regressors",
        "dense.table, forecasting.table": "series regressors+1",
    },
    "ImpulseResponses": {
        "_values": "steps series shocks",
        "_series, _cumulated": "series",
        "_shocks, _recipe.chosen": "shocks",
    },
    "VarianceDecomposition": {
        "_shares": "series steps shocks",
        "_var.names, _cumulated": "series",
        "_shocks": "shocks",
    },
    "Connectedness": {
        "horizon, _frequencies": f"steps; {_STEPS}",
        "_percent": "series series",
        "_members": "members series",
        "_names": "series",
    },
    "RollingConnectedness": {
        "_percent": "windows series series",
        "_members": "windows series",
        "_names": "series",
    },
    "Specification": {"horizon, lags": _STEPS},
    "PanelFit": {"values, freedom, nobs": "cells", "scores": "cells clusters", "draws": _COUNT},
    "ProjectionResults": {"_cells, _known": "cells"},
}

_BOUNDS = re.compile(r"(-?\d+) <= (x|len)(?: (<=?) (\w+))?")


def check_shapes(tag: str, value: Any) -> None:
    """Raise unless an object, whose fields are of the right types, meets its rows of `SHAPES`."""
    lengths: dict[Any, int] = {}
    for paths, rules in SHAPES.get(tag, {}).items():
        for path, rule in product(paths.split(", "), rules.split("; ")):
            for position, found in enumerate(values_at(value, path)):
                if not _holds(rule, found, lengths, position):
                    raise ValueError(f"{tag}.{path} does not fit the rule '{rule}'")


def values_at(value: Any, path: str) -> list[Any]:
    """Everything other than ``None`` that a path leads to."""
    found = [value]
    for step in path.split("."):
        if step == "*":
            containers = (each.values() if isinstance(each, Mapping) else each for each in found)
            found = [item for each in containers for item in each]
        else:
            found = [getattr(each, step, None) for each in found]
        found = [each for each in found if each is not None]
    return found


def _holds(rule: str, value: Any, lengths: dict[Any, int], position: int) -> bool:
    if rule == "increasing":
        return bool((value[1:] > value[:-1]).all())
    if bounds := _BOUNDS.fullmatch(rule):
        low, subject, relation, high = bounds.groups()
        values = np.asarray(len(value) if subject == "len" else value)
        most = np.inf if high is None else int(high) if high[0].isdigit() else lengths[high]
        return bool(np.all((int(low) <= values) & (values <= most - (relation == "<"))))
    shape: Any = (value,) if isinstance(value, Integral) else getattr(value, "shape", None)
    shape = (len(value),) if shape is None else shape
    names = rule.removesuffix(" ...").split()
    if len(shape) < len(names) or (len(shape) > len(names) and not rule.endswith("...")):
        return False
    for name, length in zip(names, shape, strict=False):
        key = (name, position) if name.endswith("*") else name.removesuffix("+1")
        length -= name.endswith("+1")
        if lengths.setdefault(key, length) != length:
            return False
    return True
