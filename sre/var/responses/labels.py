"""The labels of responses and decompositions."""

from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Mask
from sre.exceptions import DataError
from sre.systems.inputs import positions

#: In a decomposition, all the shocks that no instrument identifies.
OTHER = "other"


def cumulated_series(names: pd.Index, cumulative: Any) -> Mask:
    """The series that the option ``cumulative`` stands for."""
    if isinstance(cumulative, bool | np.bool_):
        return np.full(len(names), cumulative)
    if not isinstance(cumulative, str) and not pd.api.types.is_list_like(cumulative):
        raise ValueError(
            f"cumulative must be True or False, or a list of series, not {cumulative!r}."
        )
    named: Any = positions(names, cumulative) if len(cumulative) else []
    return np.isin(np.arange(len(names)), named)


def product_index(levels: list[pd.Index], names: list[str]) -> pd.MultiIndex:
    """Every combination of the levels, which keep their order and any tuples as labels."""
    codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex([level.to_flat_index() for level in levels], codes, names=names)


def with_label(names: pd.Index, label: str) -> pd.Index:
    """The shocks' names, followed by that of a further part."""
    if label in names.tolist():
        raise DataError(f"A decomposition calls one of its parts {label!r}. Rename that variable.")
    return pd.Index([*names, label], tupleize_cols=False)
