"""From the user's data and formula to a ``Design``."""

from sre.formula.build import design_from_formula
from sre.formula.design import INTERCEPT, Design, Term
from sre.formula.matrices import as_block, design_from_arrays

__all__ = ["INTERCEPT", "Design", "Term", "as_block", "design_from_arrays", "design_from_formula"]
