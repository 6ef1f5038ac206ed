"""From the user's data and formula to a ``Design``."""

from sre.formula.adapters import has_labels
from sre.formula.build import design_from_formula
from sre.formula.data import Dataset, read_data
from sre.formula.design import INTERCEPT, Design, Term, describe_columns, plain_name
from sre.formula.matrices import ArrayRecipe, as_block, design_from_arrays
from sre.formula.missing import Sample
from sre.formula.suspects import check_layout, check_missing_codes
from sre.formula.variables import align, as_table, label_index, match_units

__all__ = [
    "INTERCEPT",
    "ArrayRecipe",
    "Dataset",
    "Design",
    "Sample",
    "Term",
    "align",
    "as_block",
    "as_table",
    "check_layout",
    "check_missing_codes",
    "describe_columns",
    "design_from_arrays",
    "design_from_formula",
    "has_labels",
    "label_index",
    "match_units",
    "plain_name",
    "read_data",
]

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "ArrayRecipe": "matrices.ArrayRecipe",
    "Design": "design.Design",
    "Factor": "syntax.Factor",
    "FormulaRecipe": "recipe.FormulaRecipe",
    "Learned": "evaluate.Learned",
    "Piece": "recipe.Piece",
    "Segment": "recipe.Segment",
    "Term": "design.Term",
}
