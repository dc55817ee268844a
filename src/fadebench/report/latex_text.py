"""Any text as LaTeX that prints it, and runs none of it.

Names of links, models and files come from users. Each character that means something to TeX is
escaped, and a letter that pdflatex's fonts lack, which would stop it, is given by its Unicode
number. Only the few symbols in `_FORMULAS` become mathematics.
"""

import re
import unicodedata
from functools import cache

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "−": "$-$",
    "≥": r"$\ge$",
    "≤": r"$\le$",
    "→": r"$\to$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
}
_FORMULAS = {
    "V = ln(Ap/Am)": r"$V = \ln(A_p/A_m)$",
    "attenuation Ap and a recorded one Am": r"attenuation $A_p$ and a recorded one $A_m$",
    r"(Am/10)\textasciicircum{}0.2 where Am": r"$(A_m/10)^{0.2}$ where $A_m$",
    "Am $-$ Ap": r"$A_m - A_p$",
    r"rho\_V": r"$\rho_V$",
    r"eps\_RMS": r"$\varepsilon_\mathrm{RMS}$",
    r"A/(k Rp\textasciicircum{}alpha)": r"$A/(k R_p^\alpha)$",
    r"A/(k Rp\textasciicircum{}alpha d)": r"$A/(k R_p^\alpha d)$",
    r"c1 d\_ITU\textasciicircum{}c2 d\textasciicircum{}c3": r"$c_1 d_\mathrm{ITU}^{c_2} d^{c_3}$",
}
_KNOWN = "ßøØæÆœŒłŁ°±×µ²³·–—\u2018’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = re.compile("GREEK SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|EPSILON|MU|PI|RHO|SIGMA|TAU)")
_MAX_UNBROKEN_LETTERS = 24  # A longer word, such as a file's name, could overrun a column.
_POSSIBLE_BREAK = r"\hspace{0pt}"


@cache
def printed_as(character: str) -> str:
    """The character itself if pdflatex has it, and else its number, as in [U+0416]."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    has_known_accent = len(marks) < 2 and all(mark in _ACCENTS for mark in marks)
    is_latin = " " <= base <= "~" and has_known_accent and ord(character) < 0x180
    is_greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if is_latin or is_greek or character in _KNOWN or character in _SPECIAL:
        return character
    return f"[U+{ord(character):04X}]"


@cache
def _escaped_character(character: str) -> str:
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if greek:
        return f"$\\{greek[1].lower()}$"
    return "".join(_SPECIAL.get(printed, printed) for printed in printed_as(character))


def escaped(value: object, *, may_break: bool = True) -> str:
    """Text on one line. Unless it must stay whole, a very long word `may_break` anywhere."""
    words = []
    for word in str(value).split():
        printed = "".join(map(printed_as, word))
        # TeX breaks at a hyphen by itself.
        is_long = max(map(len, printed.split("-"))) > _MAX_UNBROKEN_LETTERS
        joint = _POSSIBLE_BREAK if may_break and is_long else ""
        words.append(joint.join(map(_escaped_character, word)))
    # TeX would join these pairs into a dash and a low quotation mark.
    text = re.sub(r"([-,])(?=\1)", r"\1{}", " ".join(words))
    # An opening quotation mark, single or double.
    text = re.sub(r"(?:^|(?<=[ (]))''?(?=\S)", lambda mark: "`" * len(mark[0]), text)
    text = re.sub(r"(?:^|(?<=[ }]))-(?=\d)", "$-$", text)
    text = re.sub(r"(?<=\d) (?=\\%|(?:GHz|km|dB)\b)", "~", text)
    for written, formula in _FORMULAS.items():
        text = text.replace(written, formula)
    return text
