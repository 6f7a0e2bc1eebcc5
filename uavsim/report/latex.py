"""Text and numbers for LaTeX. Nothing here needs a package."""

import re
import unicodedata
from collections.abc import Sequence

from uavsim.report.numbers import MISSING, Estimate

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {"[": "{[}", "*": "{*}"}  # After the end of a row, they would be its arguments.
_ESCAPES |= {'"': r"\texttt{\char34}", "`": r"\textasciigrave{}", "…": r"\dots{}"}
_SYMBOLS = {"±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq"}
_SYMBOLS |= {"∞": r"\infty", "→": r"\rightarrow", "°": r"^\circ", "−": "-", "µ": r"\mu"}  # noqa: RUF001
_SYMBOLS |= {"†": r"\dagger", "×": r"\times", "ℓ": r"\ell", "ϵ": r"\epsilon", "ε": r"\varepsilon"}  # noqa: RUF001
_SYMBOLS |= {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBDA', 'MDA')}"): f"\\{name}"
    for case, names in (
        ("SMALL", "alpha beta gamma delta zeta eta theta iota kappa lambda mu nu xi pi rho sigma"),
        ("SMALL", "tau upsilon phi chi psi omega"),
        ("CAPITAL", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"),
    )
    for name in names.split()
}
_ESCAPES |= {character: f"${symbol}$" for character, symbol in _SYMBOLS.items()}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "₀₁₂₃₄₅₆₇₈₉₋"
_LEVELLED = str.maketrans(_RAISED + _LOWERED, 2 * "0123456789-")
_STRUT = r"\rule[-1ex]{0pt}{3.6ex}"  # It keeps the two ends of an interval off the next rows.
_LAST_LATIN = "\u017f"
_DASHES_AND_QUOTES = "\u2013\u2014\u2018\u2019\u201c\u201d"


def raised(power: int) -> str:
    """A power in Unicode's superscripts, which `escaped` understands."""
    return str(power).translate(str.maketrans("0123456789-", _RAISED))


def escaped(text: str) -> str:
    """LaTeX that prints this text as it is. Greek letters and some signs become formulas."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    text = "".join(_ESCAPES.get(character, character) for character in text)
    text = re.sub(r"-(?=-)", "-{}", text)  # Two hyphens would become a dash.
    for scripts, sign in ((_RAISED, "^"), (_LOWERED, "_")):
        for run in sorted(set(re.findall(f"[{scripts}]+", text)), key=len, reverse=True):
            text = text.replace(run, f"${sign}{{{run.translate(_LEVELLED)}}}$")
    return text


def foreign_characters(source: str) -> str:
    """The characters of this LaTeX source that pdfLaTeX may not know without a package."""
    foreign = (c for c in source if c > _LAST_LATIN and c not in _DASHES_AND_QUOTES)
    return "".join(dict.fromkeys(foreign))


def _number(text: str) -> str:
    text = re.sub(r"e([+-]?\d+)", lambda found: rf"{{\times}}10^{{{int(found[1])}}}", text)
    return text.replace("inf", r"\infty").replace(",", "{,}").replace("%", r"\%")


def formula(estimate: Estimate, *, is_bold: bool = False, marks: str = "") -> str:
    """A value with its interval. `marks` are LaTeX, and follow the star of an unreliable mean."""
    if estimate.value == MISSING:
        return "--"
    value, below, above = map(_number, estimate[:3])
    text = rf"\mathbf{{{value}}}" if is_bold else value
    if estimate.shows_both_ends:
        text = f"{_STRUT}{{{text}}}_{{-{below}}}^{{+{above}}}"
    elif above:
        text += rf" \pm {above}"
    if marks := "*" * estimate.is_unreliable + marks:
        text += rf"\,{{}}^{{{marks}}}"
    return f"${text}" + rf"\ (n = {estimate.realizations})" * bool(estimate.realizations) + "$"


def row(cells: Sequence[str]) -> str:
    """One line of a tabular, from cells that are LaTeX already."""
    return " & ".join(cells) + r" \\"
