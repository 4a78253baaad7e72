"""Putting any name on a PDF. Its built-in fonts are Western European, so other letters need one of the system's."""

import unicodedata
from functools import cache
from pathlib import Path
from typing import Any

BUILT_IN_ENCODING = "windows-1252"
FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts")
FILES = ("DejaVuSans.ttf", "NotoSans-Regular.ttf", "DroidSansFallbackFull.ttf", "NotoSansCJK-Regular.ttc")


def printable(pdf: Any, text: str) -> tuple[str, str]:
    """The text, and the font family to set it in. A letter that no font has is written as its code: [U+96FB]."""
    text = unicodedata.normalize("NFC", text)
    families: list[str] = []
    lacking = {letter for letter in text if not letter.encode(BUILT_IN_ENCODING, "ignore")}
    # These run right to left, and without shaping would come out backwards.
    unshaped = {letter for letter in lacking if unicodedata.bidirectional(letter) in ("R", "AL")}
    if lacking - unshaped and _installed():
        lacking = set(text) - unshaped
        for path in _installed():
            if lacking:
                families.append(family := path.stem.lower())
                pdf.add_font(family, fname=path)
                lacking = {letter for letter in lacking if ord(letter) not in pdf.fonts[family].cmap}
        pdf.set_fallback_fonts(families[1:])
    spelled = (f"[U+{ord(letter):04X}]" if letter in lacking | unshaped else letter for letter in text)
    return "".join(spelled), families[0] if families else "helvetica"


@cache
def _installed() -> list[Path]:
    found = {path.name: path for folder in FOLDERS for path in Path(folder).rglob("*.tt[fc]")}
    return [found[name] for name in FILES if name in found]
