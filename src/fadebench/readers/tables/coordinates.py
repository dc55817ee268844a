"""Latitudes and longitudes as people write them: 22°54'00"S, S 22 54.0, 22S5400 or 225400S.

A wrong hemisphere puts a link in another climate, so a sign is never guessed. Degrees and minutes
need a letter or a sign. O is asked about: it is west in Portuguese, Spanish, French and Italian,
and east in German and Dutch.
"""

import re

from fadebench.readers.meanings import simplified

# The letters of each axis, the positive one first.
HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
UNCLEAR_LETTER = "O"
_SPELLINGS = {
    "N": "n north nord norte noord",
    "S": "s south süd sued sud sur sul zuid z",
    "E": "e east ost oost est este leste l",
    "W": "w west ouest oeste ovest",
    UNCLEAR_LETTER: "o",
}
_LETTER_OF = {word: letter for letter, words in _SPELLINGS.items() for word in words.split()}

_NUMBER = r"\d+(?:[.,]\d+)?"
_IN_PARTS = re.compile(
    rf"({_NUMBER})(?:[°:\s-]+({_NUMBER})(?:['’′:\s-]+({_NUMBER}))?)?[°'’′\"”\s]*"
)
_WITH_UNIT_LETTERS = re.compile(rf"(\d)d\s*({_NUMBER})m(?:\s*({_NUMBER})s)?")  # 22d54m00s
_LETTER_INSIDE = re.compile(r"(\d{1,3})\s*([^\W\d])\s*(\d{4}(?:[.,]?\d+)?|\d\d?[\s:'’′].*)")
_WORD_OUTSIDE = re.compile(r"([^\W\d]*)\s*(.*?)\s*([^\W\d]*)")
_PACKED_SECONDS = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?)")  # DDMMSS
_PACKED_MINUTES = re.compile(r"(\d{2,3})(\d\d(?:[.,]\d+)?)")  # DDMM.mm, as GPS receivers write
# 9E1100 is also a number in exponent form, so it must not reach a reader of plain numbers.
LIKE_AN_EXPONENT = r"\d[eE]\d{4}"


def axis_of(quantity: str) -> str | None:
    """'latitude' or 'longitude' for a coordinate of a link or of one of its ends."""
    axis = quantity.partition("_")[0]
    return axis if axis in HEMISPHERES else None


def hemisphere_of(word: str, axis: str) -> str | None:
    """The letter of a hemisphere of this axis, given as a letter or in full."""
    letter = _LETTER_OF.get(simplified(word), "?")
    is_unclear = letter == UNCLEAR_LETTER and axis == "longitude"
    return letter if letter in HEMISPHERES[axis] or is_unclear else None


def split_coordinate(text: str) -> tuple[str, str]:
    """The digits of a coordinate, with any sign, and the word or letter that stands with them."""
    text = _WITH_UNIT_LETTERS.sub(r"\1 \2 \3 ", text.replace("−", "-")).strip()
    # Keyboards have º for the degree sign, which comes here as an o. Only a last one is a letter.
    text = re.sub(r"(?<=\d)o(?=\s*\S)", "°", text)
    if inside := _LETTER_INSIDE.fullmatch(text):
        degrees, word, rest = inside.groups()
        is_packed = rest[:4].isdigit()
        rest = re.sub(r"^(\d{4})(?=\d)", r"\1.", rest)  # Brazil's licences add hundredths.
        return f"{degrees} {rest[:2]} {rest[2:]}" if is_packed else f"{degrees} {rest}", word
    outside = _WORD_OUTSIDE.fullmatch(text)
    return (outside[2], outside[1] + outside[3]) if outside else (text, "")


def degrees_of(text: str, axis: str, stated_hemisphere: str = "") -> float | None:
    """Degrees north or east. None for a plain number, and for what cannot be read for sure.

    `stated_hemisphere` is that of the whole column, from its header or from the user.
    """
    digits, word = split_coordinate(text)
    sign, digits = (digits[0], digits[1:].lstrip()) if digits[:1] in ("+", "-") else ("", digits)
    parts = _parts(digits, may_be_packed=bool(word))
    if not parts or (len(parts) == 1 and not word):
        return None
    letter = hemisphere_of(word, axis) if word else stated_hemisphere
    if letter == UNCLEAR_LETTER:
        letter = stated_hemisphere
    if letter is None or (not letter and (word or not sign)):
        return None
    is_negative = letter == HEMISPHERES[axis][1] if letter else sign == "-"
    if sign and is_negative != (sign == "-"):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if is_negative else size


def _parts(digits: str, *, may_be_packed: bool) -> list[float]:
    """Degrees, and any minutes and seconds. Empty if they do not make an angle."""
    packed = _PACKED_SECONDS.fullmatch(digits) or _PACKED_MINUTES.fullmatch(digits)
    match = (may_be_packed and packed) or _IN_PARTS.fullmatch(digits)
    if not match:
        return []
    parts = [float(part.replace(",", ".")) for part in match.groups() if part]
    is_sexagesimal = all(part < 60 for part in parts[1:]) and not any(p % 1 for p in parts[:-1])
    return parts if is_sexagesimal else []
