"""Units of length, rain and river flow, and the spellings that files use for them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated

from pydantic import AfterValidator

from floodmark.formats.datums import split_datum

Convert = Callable[[str], object]
"""Gives the meaning of a unit of one kind, and raises ValueError for any other text."""

_FOOT_M = 0.3048
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": _FOOT_M, "in": 0.0254}
_METRES["us-ft"] = 1200 / 3937
_CUBIC_METRES_PER_S = {"m3/s": 1.0, "l/s": 0.001, "cfs": _FOOT_M**3, "ml/d": 1000 / 86400}
_CUBIC_METRES_PER_S |= {"kcfs": 1000 * _FOOT_M**3, "m3/h": 1 / 3600, "m3/d": 1 / 86400}
_HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_SPELLINGS = {
    r"millim[eè]t(?:er|re)s?|мм": "mm",
    r"centim[eè]t(?:er|re)s?|см": "cm",
    r"decimet(?:er|re)s?": "dm",
    r"m[eè]t(?:er|re|ro)s?|м": "m",
    r"us[ _-]?(?:survey[ _-]?)?(?:foot|feet|ft)|ftus": "us-ft",
    r"feet|foot": "ft",
    r"inch(?:es)?": "in",
    r"lit(?:er|re)s?": "l",
    r"seconds?|secs?|с": "s",
    r"minutes?|mins": "min",
    r"hours?|hrs?": "h",
    r"days?": "d",
    r"cu(?:bic|\.)? (m|ft)": r"\g<1>3",
    r"cumecs?|cms|m3s": "m3/s",
    r"cusecs?|ft3s": "cfs",
    r"м3": "m3",
    r"tenths?(?: of)?(?: an?)?|1/10": "0.1",
    r"hundredths?(?: of)?(?: an?)?|1/100": "0.01",
    r"thousands?(?: of)?": "1000",
}
_SCALE = r"0\.0*1|10+|1e-?\d"
_MOST_WORDS = 6
_BETWEEN_WORDS = r"[\s_=:+]+|,(?!\d)|(?<=[a-z]{3})[-.](?=[a-z])"


def canonical_unit(unit: str) -> str:
    """One spelling for each unit: "Feet" is "ft", "mm hr-1" is "mm/h", "mm/10" is "0.1 mm"."""
    text = unicodedata.normalize("NFKC", unit).strip().lower().rstrip(".").replace("−", "-")
    text = re.sub(r"\b10(?:\^|\*\*|(?=-))(-?\d)", r"1e\1", text)
    text = re.sub(r"\^|\*\*|[(){}]| of water( equivalent)?", "", text)
    text = re.sub(r"[*·_ ]+", " ", re.sub(r"^0,(?=0*1)", "0.", text))
    text = re.sub(r"(?<=\d)(?=(?:[a-df-z][a-z]+|[mhd])\b)", " ", text)
    for pattern, short in _SPELLINGS.items():
        text = re.sub(rf"\b(?:{pattern})\b", short, text)
    # A kilogram of water on a square metre is a millimetre deep.
    text = re.sub(r"^kg[ .](\w+-1)[ .]m-2$", r"mm \1", text)
    text = re.sub(r"^kg(?:[ .]?m-2| ?/ ?m2| m2)|^l/m2", "mm", text)
    text = re.sub(r"[ .](s|min|h|d)-1$", r"/\1", text)
    text = re.sub(r"\s*/\s*| per |(?<!/\d)(?<!/\d\d) (?=(?:s|min|h|d)$)", "/", text)
    text = re.sub(r"/(\d+)[ /](?=[a-z]+$)", r"/\1", text)
    if divided := re.fullmatch(r"([a-z]+)/(10+)", text):
        text = f"{1 / int(divided[2]):g} {divided[1]}"
    return re.sub(r"\bft3/s$", "cfs", text)


def _scaled(unit: str) -> tuple[float, str]:
    """The power of ten that a unit such as "0.1 mm" opens with, and the rest."""
    text = canonical_unit(unit)
    found = re.fullmatch(rf"({_SCALE}) (.+)", text)
    return (float(found[1]), found[2]) if found else (1.0, text)


def _factor(unit: str, factors: Mapping[str, float], what: str) -> float:
    scale, name = _scaled(unit)
    if name not in factors:
        raise ValueError(f"'{unit}' is not a unit of {what}. Use one of: {', '.join(factors)}")
    return scale * factors[name]


def metres_per(unit: str) -> float:
    """Metres in one `unit`. Like all below, raises ValueError("cause. Remedy") if unknown."""
    return _factor(unit, _METRES, "length")


def cubic_metres_per_second_per(unit: str) -> float:
    """Cubic metres a second in one `unit` of river flow."""
    return _factor(unit, _CUBIC_METRES_PER_S, "flow")


def rain_scale(unit: str) -> tuple[float, bool]:
    """The factor to mm (for a depth per time step) or to mm/h, and whether it is a rate."""
    scale, name = _scaled(unit)
    found = re.fullmatch(r"([a-z-]+)(?:/([1-9]\d*)?(s|min|h|d))?", name)
    if not found or found[1] not in _METRES:
        raise ValueError(
            f"'{unit}' is not a unit of rain. Use mm, 0.1 mm, cm or in for the depth in each "
            "time step, or a rate such as mm/h, in/h or mm/d"
        )
    hours = int(found[2] or 1) * _HOURS.get(found[3], 1.0)
    return 1000 * scale * _METRES[found[1]] / hours, bool(found[3])


def is_unit(text: str, convert: Convert) -> bool:
    """Whether `convert` knows `text`."""
    try:
        convert(text)
    except ValueError:
        return False
    return True


def label_parts(label: str) -> tuple[str, list[str]]:
    """What a label says outside brackets and in each pair of them, without any datum."""
    text = split_datum(unicodedata.normalize("NFKC", label))[0]
    brackets = r"[(\[{](.*?)(?:[)\]}]|$)"
    inside = [part for one in re.findall(brackets, text) for part in re.split(r";|,(?!\d)", one)]
    outside = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|M$)", "_", re.sub(brackets, " ", text))
    return outside.strip(), [part.strip() for part in inside if part.strip()]


def units_among(text: str, convert: Convert, *, bracketed: bool) -> Iterator[tuple[str, str]]:
    """Each run of words that is a unit, the longest first, and the words that are left."""
    words = [word for word in re.split(_BETWEEN_WORDS, text) if word]
    for count in range(min(len(words), _MOST_WORDS), 0, -1):
        for start in range(len(words) - count, -1, -1):
            before, run, after = words[:start], words[start : start + count], words[start + count :]
            unit = " ".join(run)
            # "in harbour" and "Ft Myers" are places, and "M" may open any name.
            place = after and (unit.lower() == "in" or (unit.istitle() and after[0].istitle()))
            opening = after and not before and not bracketed
            # In "gauge 10 mm" the number is a name.
            numbered = before and not bracketed and re.match(r"10+\b", unit)
            if not (place or opening or numbered) and is_unit(unit, convert):
                yield canonical_unit(unit), " ".join(before + after)


def unit_in(label: str, convert: Convert = metres_per) -> str | None:
    """The unit that a label states, as "level_m" or "Depth [feet]" do, if `convert` knows it.

    This only looks. To read values, use `headers.stated`, which refuses what it cannot settle.
    """
    outside, inside = label_parts(label)
    found = (
        unit
        for text in (*inside, outside)
        for unit, _ in units_among(text, convert, bracketed=text is not outside)
    )
    return next(found, None)


def _checked_by(convert: Convert) -> AfterValidator:
    def check(unit: str) -> str:
        convert(unit)
        return canonical_unit(unit)

    return AfterValidator(check)


LengthUnit = Annotated[str, _checked_by(metres_per)]
RainUnit = Annotated[str, _checked_by(rain_scale)]
FlowUnit = Annotated[str, _checked_by(cubic_metres_per_second_per)]
