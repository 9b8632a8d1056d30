"""The code page of text that is not Unicode.

A table may have one short word outside ASCII, which is too little for detectors that count
letter frequencies. So each code page is judged by whether its words are well formed.
"""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

_SAMPLE_WORDS = 300
_SIGNS = "°²³µ€£¥§©®±×·½¼¾‰ºª"
_PUNCTUATION = "–—‘’“”„«»…№\xa0"
_VOWELS = "аеёиоуыэюяіїєъ"


def guess_code_page(raw: bytes) -> str:
    """The code page that a file declares in its first lines, or else the likeliest one."""
    if declared := re.search(rb"(?im)^\W*(?:(?:en)?coding|charset)\s*[:=]\s*([\w-]+)", raw[:500]):
        with suppress(LookupError, UnicodeError):
            raw.decode(name := codecs.lookup(declared[1].decode()).name)
            return name
    words: dict[bytes, None] = {}
    for found in re.finditer(rb"[\x80-\xff][\x40-\xff]*", raw):
        before = re.search(rb"[A-Za-z]*\Z", raw[max(found.start() - 3, 0) : found.start()])
        words[(before[0] if before else b"") + found[0]] = None
        if len(words) == _SAMPLE_WORDS:
            break

    def share_well_formed(name: str) -> float:
        texts = [word.decode(name, errors="replace") for word in words]
        return sum("\ufffd" not in text and _JUDGES[name](text) for text in texts) / len(texts)

    shares = {name: share_well_formed(name) for name in _JUDGES} if words else {"cp1252": 1.0}
    best = max(shares, key=lambda name: shares[name])
    return best if shares[best] > max(shares["cp1252"] + 0.1, 0.4) else "cp1252"


def _latin(word: str) -> float:
    """Accents come one or two at a time, among plain letters."""
    word = re.sub(f"[{_SIGNS}]", " ", re.sub(f"[{_PUNCTUATION}]", " ", word), count=1)
    return all(
        part.isalpha() and not re.search(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$|[ƒˆ]", part)
        for part in re.findall(r"[A-Za-z\x80-\U0010ffff]+", word)
    ) and not re.search(r"[a-zß-ÿ][À-Þ]", word)


def _cyrillic(word: str) -> float:
    return all(
        re.fullmatch(r"[А-ЯЁІЇЄҐЎ]?[а-яёіїєґў]+|[А-ЯЁІЇЄҐЎ]+", part) is not None
        and not re.search(r"^[ьъы]|([ьъыйє])\1", part.lower())
        and (len(part) < 4 or any(letter in _VOWELS for letter in part.lower()))
        for part in re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub(f"[{_PUNCTUATION}]", " ", word))
    ) * (0.9 if word.isupper() else 1.0)


def _everyday(code_page: str, *ranges: tuple[int, int]) -> Callable[[str], float]:
    """Each East Asian standard keeps its everyday characters together, under these first bytes."""

    def share(word: str) -> float:
        codes = [letter.encode(code_page, "replace") for letter in word if not letter.isascii()]
        in_core = [
            len(code) == 2
            and any(low <= code[0] <= high for low, high in ranges)
            and (code_page != "gb18030" or code[1] > 0xA0)
            for code in codes
        ]
        return 0.95 * sum(in_core) / len(codes)

    return share


def _korean(word: str) -> float:
    """Chinese read as Korean gives syllables with tense openings and rare endings."""
    syllables = [ord(letter) - 0xAC00 for letter in word if not letter.isascii()]
    plain = [
        0 <= code < 11172
        and code // 588 not in (1, 4, 8, 10, 13)
        and code // 28 % 21 not in (3, 10, 15)
        and code % 28 in (0, 1, 4, 8, 16, 17, 21)
        for code in syllables
    ]
    return _everyday("cp949", (0xB0, 0xC8))(word) * 1.04 * (0.6 + 0.4 * sum(plain) / len(plain))


_JUDGES: dict[str, Callable[[str], float]] = {
    "cp1252": _latin,
    "cp1251": _cyrillic,
    "cp932": _everyday("cp932", (0x81, 0x83), (0x88, 0x98)),
    "gb18030": _everyday("gb18030", (0xA1, 0xA3), (0xB0, 0xD7)),
    "cp949": _korean,
    "cp950": _everyday("cp950", (0xA1, 0xA1), (0xA4, 0xC6)),
    "koi8_r": _cyrillic,
    "cp866": _cyrillic,
}
