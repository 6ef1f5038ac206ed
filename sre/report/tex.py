"""Names as LaTeX text."""

import re
import unicodedata

_T1_LETTERS = {
    **dict(zip("ÐðÞþĐđŊŋ", ["DH", "dh", "TH", "th", "DJ", "dj", "NG", "ng"], strict=True)),
    **{"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase"},
}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # After a line break LaTeX would read these as its options.
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "-": "-{}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "ς": r"$\varsigma$",
    "′": r"$'$",
    **{digit: rf"\textsubscript{{{k}}}" for k, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: rf"\textsuperscript{{{k}}}" for k, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    # LaTeX's default font encoding lacks these, so they are borrowed from T1.
    **{
        letter: rf"\UseTextAccent{{T1}}{{\k}}{{{base}}}"
        for letter, base in zip("ĄąĘęĮįŲųǪǫ", "AaEeIiUuOo", strict=True)
    },
    **{letter: rf"\UseTextSymbol{{T1}}{{\{name}}}" for letter, name in _T1_LETTERS.items()},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# What is left that pdflatex reads as it stands: nearly all of Latin-1 and Latin Extended-A, the
# Romanian letters, and common punctuation.
_UNREADABLE = re.compile("[^\\x00-\u017eȘșȚțẞ–—‘’“”†‡•…‰€₩™№]|[ĦħĸĿŀŉŦŧ]")


def tex(text: str) -> str:
    """``text`` with nothing left in it that LaTeX would take for a command."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    # booktabs reads a parenthesis after a rule as an option.
    return re.sub(r"^\(", "{(}", escaped)


def beyond_pdflatex(source: str) -> str:
    """The characters of ``source`` that need an engine with Unicode fonts, once each."""
    return " ".join(dict.fromkeys(_UNREADABLE.findall(source)))


def _character(character: str) -> str:
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    return _LATEX.get(character, character)
