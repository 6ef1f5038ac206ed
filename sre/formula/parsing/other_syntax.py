"""Advice for formulas in the syntax of R, fixest, Stata, EViews or linearmodels."""

import ast
import re

from sre.formula.data.data_checks import TIME_EFFECTS_ADVICE

POWER_ADVICE = "A power is written I(x**2), and interactions up to second order (a + b)**2."
_EFFECTS_ADVICE = (
    "A formula has no parts after |. Each unit's equation has its own intercept already, C(g) "
    'gives a dummy for each group, and "a or b" is I(a | b). For time effects, control for the '
    'cross-section means, as in "y ~ own(x) + y.mean(axis=1) + x.mean(axis=1)".'
)
_INTERACTION_ADVICE = "An interaction is written a:b, and a*b is a + b + a:b."
#: What the operators that Python reads as logic were likely meant for.
OPERATOR_ADVICE = {
    ast.BitOr: _EFFECTS_ADVICE,
    ast.BitAnd: _INTERACTION_ADVICE,
    ast.BitXor: f"{POWER_ADVICE} {_INTERACTION_ADVICE}",
}

_START = r"(?<![\w.])"  # The start of a name.
# A pattern in a formula that failed, and the hint that it calls for.
_ADVICE = {
    r"\^": POWER_ADVICE,
    r"~.*~": "Instrumental variables are not supported in a formula, which takes one ~.",
    r"\|": _EFFECTS_ADVICE,
    r"~(.*[-+*:(])?\s*\.\s*($|[-+*:)^])|\w\.\.\w": (
        "The dot does not stand for other columns. Name them, pass them as one block, as in "
        '"y ~ X" with data {"y": y, "X": X}, or use from_arrays(y, X).'
    ),
    r"TimeEffects|time_effects": TIME_EFFECTS_ADVICE,
    r"EntityEffects|FixedEffects": "Each unit's equation has its own intercept already.",
    r"#|%in%": _INTERACTION_ADVICE,
    rf"{_START}(([DdSs]\d*|[LlFf]\d*[Dd]|[Dd][Ll]\d*)\.[A-Za-z_(]|(np\.)?([dD]|diff|dlog)\()": (
        "A difference is written I(x - lag(x))."
    ),
    rf"{_START}([Ff]\d*\.[A-Za-z_(]|([fF]|flead|leads)\()": (
        "A lead is written lead(y, 2), on the left of ~."
    ),
    rf"{_START}([Ll](\d*|\([\d/ ]+\))\.[A-Za-z_(]|([lL]|Lag|flag|shift|ar|AR)\()"
    r"|\w[(\[]\s*(t\s*)?-\s*\d"
    r"|\w::lag|lags?\([^()]*,\s*(\d+:\d|c\(|\[|range|[a-jl-z]\w*=)": (
        "Lags are written lag(x), lag(x, 2), lags(x, 4) for 1 to 4, or lags(x, [0, 12])."
    ),
    rf"{_START}(i(b\d*)?\.[A-Za-z_]|(i|factor|as\.factor|relevel|ordered|fe)\()": (
        'A category is written C(g), or C(g, Treatment("a")) to name its reference level.'
    ),
    rf"{_START}c\.[A-Za-z_]": "A number needs no prefix: write x for c.x.",
    rf"{_START}(cbind|c|sw|csw|sw0|csw0)\(": (
        'Several responses are written "y1 + y2 ~ x", and several formulas as a mapping.'
    ),
    rf"{_START}(ln|log|log10|log1p|exp|sqrt|sin|cos|sign)\(": (
        "Functions come from NumPy: np.log(x), np.exp(x), np.sqrt(x)."
    ),
    rf"{_START}(p?max|p?min|ifelse|cond)\(": (
        "Cell by cell, write np.maximum(x, 0), np.minimum(x, 0) or np.where(x > 0, a, b)."
    ),
    rf"{_START}(poly|ns|s)\(": "Write x + I(x**2) for a polynomial, and cr(x, df=4) for a spline.",
    rf"{_START}offset\(": 'Subtract an offset from the response: "I(y - z) ~ x".',
    rf"{_START}(trend|season)\(|@trend|@seas": (
        "Add a trend or the season to the data as a column, and write trend or C(season)."
    ),
    r"`": 'A name that is not a Python name is written Q("S&P 500").',
    r"[-+~]\s*\{": "Arithmetic is written I(x**2), not in braces.",
    r"\w\$\w": "Name the column alone, and pass its frame as the data.",
    r"!(?!=)|&&|\b(and|or|not)\b": "Conditions are written I((a > 0) & (b > 0)), with | and ~.",
    r"^[^~]*$": 'The response and the regressors are joined as in "y ~ x + z".',
}


def without_strings(text: str) -> str:
    """A formula without its strings."""
    return re.sub(r""""[^"]*"|'[^']*'""", "", text)


def syntax_advice(formula: str, message: str) -> str:
    """Up to three hints for a formula that failed, leaving out those already in ``message``."""
    bare = without_strings(formula)
    found = [advice for pattern, advice in _ADVICE.items() if re.search(pattern, bare)]
    return "".join(f" {advice}" for advice in found[:3] if advice not in message)
