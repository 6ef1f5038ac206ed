"""Converting the inputs of the measures, and naming their cells in messages."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import DataError, listing


def as_pandas(data: Any) -> Any:
    """An xarray, polars or Arrow object with its labels; anything else as it is."""
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def as_floats(frame: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Convert a table to floats, and refuse dates and text."""
    if any(kind.kind in "mM" for kind in frame.dtypes):
        raise DataError(f"{name} holds dates where numbers are needed.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype("float64").to_numpy()
    words = np.isnan(numbers) & frame.notna().to_numpy()
    if words.any():
        example = frame.to_numpy()[words][0]
        raise DataError(f"{name} holds text such as {example!r}: {name_cells(frame, words)}.")
    return numbers


def name_cells(frame: pd.DataFrame, where: NDArray[np.bool_]) -> str:
    """Name some cells for a message: ``IP 2014-07-01``."""
    dates = frame.index.to_flat_index().astype(str)
    return listing(f"{frame.columns[j]} {dates[i]}".strip() for i, j in np.argwhere(where))
