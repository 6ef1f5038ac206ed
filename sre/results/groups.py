"""Names for coefficients: from a user's group to a boolean mask, and back to labels.

Arrays of coefficients have a row for each equation and a column for each *slot*: slot 0 is the
intercept, and slot k + 1 is regressor k.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.core.arrays import Indices, Mask
from sre.exceptions import FormulaError, listing, suggestion, warn
from sre.formula import INTERCEPT, Design
from sre.report.formats import label

Group: TypeAlias = Hashable | Iterable[Hashable] | pd.DataFrame | None
# The equation and the slot of each coefficient.
Places = tuple[Indices, Indices]


def slot_names(design: Design) -> pd.Index:
    """The intercept, and then the regressors."""
    return pd.Index([INTERCEPT, *design.regressors], name="regressor", tupleize_cols=False)


def present(design: Design) -> Mask:
    """Which coefficients the model has, by equation and slot."""
    return np.column_stack([design.intercept, design.columns >= 0])


def category_levels(design: Design) -> Mask:
    """Which slots are the levels of a category."""
    return np.isin(np.arange(-1, len(design.regressors)), design.categorical)


def term_labels(design: Design) -> NDArray[np.int64]:
    """For each slot the number of the first term that holds it; -1 for the intercept."""
    labels = np.full(len(design.regressors) + 1, -1)
    for number, term in reversed(list(enumerate(design.terms))):
        labels[np.array(term.rows, int) + 1] = number
    return labels


def frame(design: Design, values: NDArray[Any], rows: Mask) -> pd.DataFrame:
    """A new regressors x equations frame from the ``rows`` of an array by equation and slot."""
    return pd.DataFrame(values.T[rows], slot_names(design)[rows], design.equations.copy())


def index(design: Design, shown: Places) -> pd.MultiIndex:
    """The (equation, regressor) of those ``shown``, in their order."""
    levels = [design.equations.to_flat_index(), slot_names(design)]
    return pd.MultiIndex(levels, shown, names=["equation", "regressor"])


def describe(design: Design, shown: Places) -> str:
    """The first few of those ``shown``, for a message, each as ``equation ~ regressor``."""
    return listing(f"{label(equation)} ~ {label(name)}" for equation, name in index(design, shown))


def pairs(design: Design, chosen: Mask) -> pd.MultiIndex:
    """The (equation, regressor) of each coefficient in ``chosen``."""
    equations, slots = np.nonzero(chosen)
    return index(design, (equations, slots)).remove_unused_levels()


def resolve(design: Design, group: Group, targets: Mask | None = None) -> Mask:
    """The coefficients that ``group`` names, among ``targets`` if given. Each name must match."""
    return _ranks(design, group, targets) > 0


def listed(design: Design, group: Group, targets: Mask) -> tuple[Mask, Indices]:
    """The targets that ``group`` names (``None`` is all), and each one's place in its list."""
    if group is None:
        return targets, np.ones(targets.sum(), np.int64)
    ranks = _ranks(design, group, targets)
    chosen = ranks > 0
    if not chosen.any():
        raise FormulaError("The group is empty: it must name at least one target.")
    return chosen, ranks[chosen]


def _ranks(design: Design, group: Group, targets: Mask | None) -> Indices:
    """By equation and slot, the place in the group's list, from 1; zero outside it."""
    exist = present(design)
    have = exist if targets is None else targets
    if isinstance(group, pd.DataFrame):
        ranks = _marks(design, group).astype(np.int64)
    else:
        advice = "." if targets is None else " among the targets. Name it in fit(targets=...)."
        ranks = _places_in_list(design, _members(design, group), have, advice)
    beyond = (ranks > 0) & exist & ~have
    if beyond.any() and ranks[have].any():
        warn(
            f"The group has {beyond.sum():,} coefficient(s) that are not targets of this fit, and "
            f"the result leaves them out, such as {pairs(design, beyond)[0]}. Name them in "
            "fit(targets=...), or narrow the group."
        )
    # A set has no order, so all its members get the same place.
    return (np.sign(ranks) if isinstance(group, set | frozenset) else ranks) * have


def _marks(design: Design, group: pd.DataFrame) -> Mask:
    if not all(pd.api.types.is_bool_dtype(dtype) for dtype in group.dtypes):
        raise FormulaError("A DataFrame that names a group must hold only True and False.")
    for axis in group.axes:
        if axis.has_duplicates:
            raise FormulaError(f"The group repeats {listing(axis[axis.duplicated()].unique())}.")
    equations = _positions(design.equations, group.columns, "equation")
    rows = _positions(slot_names(design), group.index, "regressor")
    chosen = np.zeros((len(design.equations), len(design.regressors) + 1), bool)
    chosen[np.ix_(equations, rows)] = group.to_numpy(bool, na_value=False).T
    return chosen


def _places_in_list(design: Design, members: list[Any], have: Mask, advice: str) -> Indices:
    couples = [member for member in members if is_pair(design, member)]
    known = {name: _slots(design, name) for name in {name for _, name in couples}}
    equations = _positions(design.equations, [equation for equation, _ in couples], "equation")
    ranks = np.zeros(have.shape, np.int64)
    for place, member in reversed(list(enumerate(members, 1))):
        if is_pair(design, member):
            (equation, name), j = member, equations.pop()
            if not have[j, known[name]].any():
                raise FormulaError(f"The equation {equation!r} does not have {name!r}{advice}")
            ranks[j, known[name]] = place
        else:
            slots = _slots(design, member)
            if not have[:, slots].any():
                raise FormulaError(f"No equation has {member!r}{advice}")
            ranks[:, slots] = place
    return ranks


def _members(design: Design, group: Any) -> list[Any]:
    """The names and pairs in a group. A lone tuple is a pair if it starts with an equation."""
    if isinstance(group, Mapping):
        raise FormulaError(
            "A group names coefficients and cannot be a mapping. To test values other than zero, "
            "pass them as value=."
        )
    if isinstance(group, pd.Series) and pd.api.types.is_bool_dtype(group):
        return list(group.index[group])
    if isinstance(group, str) or not np.iterable(group):
        return [group]
    if isinstance(group, tuple) and (
        _is_row(design, group) or (len(group) == 2 and group[0] in set(design.equations))
    ):
        return [group]
    return [tuple(member) if isinstance(member, list) else member for member in group]


def _is_row(design: Design, name: tuple[Any, ...]) -> bool:
    return design.regressors.inferred_type != "string" and name in set(design.regressors)


def is_pair(design: Design, member: Any) -> bool:
    return isinstance(member, tuple) and len(member) == 2 and not _is_row(design, member)


def _slots(design: Design, name: Any) -> list[int]:
    flags = name if isinstance(name, tuple | np.ndarray) else [name]
    if all(isinstance(flag, bool | np.bool_) for flag in flags):  # True would pass for the name 1.
        raise FormulaError(
            "True and False need labels to name a group: use a DataFrame shaped like params."
        )
    if isinstance(name, str) and name == INTERCEPT:
        if not design.intercept.any():
            raise FormulaError("The model has no intercept: the formula removes it.")
        return [0]
    if isinstance(name, str) and name.casefold() == "intercept" and name not in design.regressors:
        raise FormulaError(f"Unknown name {name!r}. {suggestion(name, [INTERCEPT])}")
    return [row + 1 for row in design.rows_of(name)]


def _positions(known: pd.Index, names: Iterable[Hashable], kind: str) -> list[int]:
    position = {name: i for i, name in enumerate(known)}
    try:
        return [position[name] for name in names]
    except KeyError as error:
        name = error.args[0]
        raise FormulaError(f"Unknown {kind} {name!r}. {suggestion(name, known)}") from None
