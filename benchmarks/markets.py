"""Read a folder of daily price files, one for each stock."""

import warnings
from pathlib import Path

import pandas as pd

import sre


def read_folder(folder: Path) -> dict[str, pd.DataFrame]:
    """Each numeric column, by its lower-case name, as dates x stocks."""
    files = sorted(path for path in folder.iterdir() if ".csv" in path.suffixes)
    if not files:
        raise SystemExit(f"{folder} holds no CSV files.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        tables = {path.name.split(".csv")[0]: sre.read_table(path) for path in files}
    numbers = {
        name: t.select_dtypes("number").rename(columns=str.lower) for name, t in tables.items()
    }
    panel = pd.concat(numbers, axis=1, sort=True).swaplevel(axis=1)
    return {field: panel[field] for field in panel.columns.unique(0)}


def complete(bars: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The dates that nineteen in twenty stocks have, and the stocks that have them all."""
    traded = bars["close"].notna()
    dates = traded.mean(axis=1) >= 0.95
    return {field: table.loc[dates, traded[dates].all()] for field, table in bars.items()}
