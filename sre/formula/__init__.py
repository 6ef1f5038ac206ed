"""From the user's data and formula to a ``Design``: the arrays of a system of regressions.

``from_formula`` runs the steps in order: ``data``, ``parsing``, ``evaluation`` and ``columns``. As
in patsy, a *factor* is one Python expression of a formula, and a *term* is a product of them.
Statistical factors are in ``principal_components``. A *block* is a variable with a column for each
*unit*, and the *pool* holds each distinct column of regressors once.
"""

from sre.formula.columns.missing_rows import Sample
from sre.formula.columns.recipe import FormulaRecipe
from sre.formula.data.data_checks import check_layout, check_missing_codes
from sre.formula.data.dataset import Dataset, read_data
from sre.formula.data.other_libraries import has_labels
from sre.formula.data.variables import align, as_table, label_index, match_units
from sre.formula.design import INTERCEPT, Design, Term, describe_columns, plain_name
from sre.formula.evaluation.allow_list import LIBRARY, LIBRARY_NAMES
from sre.formula.from_arrays import ArrayRecipe, as_block, design_from_arrays
from sre.formula.from_formula import design_from_formula
from sre.formula.principal_components import factors
from sre.formula.scope import UNKNOWN, Memory

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "ArrayRecipe": "from_arrays.ArrayRecipe",
    "Design": "design.Design",
    "Factor": "parsing.expressions.Factor",
    "FormulaRecipe": "columns.recipe.FormulaRecipe",
    "Learned": "evaluation.evaluator.Learned",
    "Piece": "columns.recipe.Piece",
    "Segment": "columns.recipe.Segment",
    "Term": "design.Term",
}
