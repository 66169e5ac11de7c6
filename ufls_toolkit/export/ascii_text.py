"""Users' text for the comments and titles of PSS/E's files, which have no stated encoding."""

from __future__ import annotations

import unicodedata

# What Unicode does not split into a plain letter and an accent.
_SPELLINGS = str.maketrans(
    {"ß": "ss", "ẞ": "SS", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "þ": "th", "Þ": "Th"}
    | {"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "Đ": "D", "ð": "d", "Ð": "D", "ħ": "h", "Ħ": "H"}
    | {"\N{LATIN SMALL LETTER DOTLESS I}": "i", "\N{MINUS SIGN}": "-", "±": "+-", "≤": "<=", "≥": ">=", "°": "deg"}
)
_BY_CATEGORY = {"Mn": "", "Cf": "", "Pd": "-", "Pi": "'", "Pf": "'"}  # accents, invisible marks, dashes, quotes


def ascii_line(text: str) -> str:
    """One line of printable ASCII: réseau becomes reseau, and a letter with no Latin spelling becomes ?.

    It can bring forth quotes and slashes, as from their full-width forms, so remove those afterwards.
    """
    return "".join(map(_spelled, unicodedata.normalize("NFKD", text).translate(_SPELLINGS)))


def _spelled(char: str) -> str:
    if " " <= char <= "~":
        return char
    return _BY_CATEGORY.get(unicodedata.category(char), "?" if char.isprintable() else " ")
