"""What the ready-made systems share: their variables, their design, and series picked by name."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Indices
from sre.exceptions import FormulaError, suggestion
from sre.formula import (
    Dataset,
    Design,
    as_block,
    as_table,
    design_from_formula,
    has_labels,
    label_index,
)


def as_blocks(**variables: Any) -> dict[str, pd.DataFrame]:
    """Copy and check each variable, sorted by date. An array takes the dates of the others."""
    tables = {name: as_table(values, name) for name, values in variables.items()}
    first, *others = tables
    calendar = Dataset(tables, list(tables), timed=True).calendar([first], [*others])
    blocks = {name: as_block(table, name) for name, table in tables.items()}
    for name, table in tables.items():
        if not has_labels(table):
            rows = calendar.rows_by_position(len(table), name)
            blocks[name] = blocks[name].iloc[rows].set_axis(calendar.dates)
    return blocks


def design_of(formula: str, blocks: Mapping[str, pd.DataFrame], missing: str) -> Design:
    """The design of a formula whose response is the first block.

    A formula calls a block of one column by the variable's name. Here that column keeps its own,
    so that results are labelled alike for any number of series.
    """
    response, (left, right) = next(iter(blocks)), formula.split("~")
    plain_response = left.strip() == response
    # In a VAR or a graphical model, the responses are each other's regressors.
    mutual = plain_response and response in re.findall(r"\w+", right)
    if mutual and missing == "by_equation":
        raise ValueError(
            'missing="by_equation" cannot help here: every equation needs every series as a '
            'regressor, so all must share their dates. Use missing="drop", or leave out the '
            "shortest series."
        )
    dates = blocks[response].index
    if mutual and isinstance(dates, pd.RangeIndex):  # The later rows of exog are for forecasts.
        blocks = {
            name: each[: len(dates)] if each.index[: len(dates)].equals(dates) else each
            for name, each in blocks.items()
        }
    # The alpha test has its own, stricter check for codes such as -99.99.
    design = design_from_formula(
        formula, blocks, missing=missing, may_differ=not mutual, check_codes=response != "returns"
    )
    lone = {name: block.columns[0] for name, block in blocks.items() if block.shape[1] == 1}
    rows, names, units = design.regressors.tolist(), [*design.pool_names], [*design.pool_units]
    for row, column in enumerate(design.columns[0]):
        variable = rows[row].removeprefix("lag(").split(",")[0].removesuffix(")")
        if variable in lone:
            rows[row] = names[column] = f"{rows[row]}[{lone[variable]}]"
            units[column] = lone[variable]
    if plain_response:
        equations = blocks[response].columns
        design = replace(design, equations=equations, equation_units=tuple(equations.tolist()))
    plain = {
        design.regressors[row]: (row,)
        for row in range(len(rows))
        if design.regressors[row] != rows[row]
    }
    return replace(
        design,
        regressors=label_index(rows),
        pool_names=tuple(names),
        pool_units=tuple(units),
        groups={**plain, **design.groups},
    )


def positions(known: pd.Index, names: Any, kind: str = "series") -> Indices:
    """The positions in ``known`` of one name or a list of names; of all for ``None``."""
    if names is None:
        return np.arange(len(known))
    place: dict[Hashable, int] = {name: k for k, name in enumerate(known)}
    is_label = isinstance(names, tuple) and pd.api.types.is_hashable(names) and names in place
    wanted = [names] if is_label or not pd.api.types.is_list_like(names) else list(names)
    for name in wanted:
        is_flag = pd.api.types.is_bool(name) and known.dtype != bool  # To a dict, True is 1.
        if is_flag or not pd.api.types.is_hashable(name) or name not in place:
            raise FormulaError(f"Unknown {kind} {name!r}. {suggestion(name, known)}")
    if not wanted:
        raise FormulaError(f"The list is empty: name at least one {kind}.")
    return np.array([place[name] for name in dict.fromkeys(wanted)])
