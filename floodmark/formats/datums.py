"""Vertical datums. floodmark converts none: it only refuses to mix them."""

import re
from pathlib import Path

from floodmark.errors import InputError

# Terrain is seldom given on these, so an unstated terrain datum cannot be taken for one of them.
_GAUGE_ONLY = {"STATIONZERO", "MLLW", "MLW", "MHW", "MHHW", "LAT", "CD"}
_GAUGE_ONLY |= {"MLWS", "PNP", "ZH", "LWD", "CRD"}
_NAMES = (
    r"NAVD[ _-]?(?:19)?(?:88)?|NGVD[ _-]?(?:19)?(?:29)?|MLLW|MHHW|MLWS?|MHW|A?MSL|MTL|NAP|ODN|AHD"
    r"|STND|IGLD[ _-]?(?:19)?(?:55|85)?|CGVD[ _-]?(?:28|2013)?|EGM[ _-]?(?:96|2008)|NHN|DHHN\d*"
    r"|NGF(?:[ _-]?IGN69)?|IGN69|TAW|DVR90|NZVD\d*|RH2000|N2000|NN2000|PRVD02|EVRF\d*|PNP"
    r"|(?:chart|station|ga[u]?ge)[ _](?:datum|zero)|(?<=above[ _])(?:mean[ _])?sea[ _]level"
)
# These are datums only after a length: "lat" is mostly a latitude.
_SHORT_NAMES = r"A?CD|LAT|A?OD|NN|ASL|a\.s\.l\.?|ZH|LWD|CRD|AGL"
_LENGTH = r"(?<![a-z])(?:[cm]?m|ft|feet|met(?:er|re)s)"
_ABOVE = r"(?:above|wrt|rel(?:ative|\.)?[ _]to|ref(?:erenced)?[ _]to|über|ü\.?)"
_DATUM = re.compile(
    rf"(?i)(?:(?P<length>{_LENGTH})[ _+.,-]*|(?<![a-z]))(?:(?P<above>{_ABOVE})[ _]*)?"
    rf"(?P<name>{_NAMES}|(?(length)(?:{_SHORT_NAMES})|(?(above)(?:{_SHORT_NAMES})|(?!))))(?![a-z])"
)
_OTHER_DATUM = re.compile(rf"(?i)(?<![a-z])(?:{_ABOVE}|datum(?=[ :=_]))[ :=_]+([^)\],;]+)")
_ALIASES = {"NAVD": "NAVD88", "NGVD": "NGVD29", "AOD": "ODN", "OD": "ODN", "ACD": "CD"}
_ALIASES |= {"CHARTDATUM": "CD", "NGF": "NGFIGN69", "IGN69": "NGFIGN69", "TAW": "OSTEND"}
_ALIASES |= dict.fromkeys(("AMSL", "MEANSEALEVEL"), "MSL")
_ALIASES |= dict.fromkeys(("DHHN92", "DHHN2016", "DHHN"), "NHN")
_ALIASES |= dict.fromkeys(
    ("STND", "STATIONDATUM", "GAUGEZERO", "GAGEZERO", "GAUGEDATUM", "GAGEDATUM"), "STATIONZERO"
)
# "Above sea level" is said of whichever datum a country's maps use.
_VAGUE = {"ASL", "SEALEVEL"}


def split_datum(label: str) -> tuple[str, str | None]:
    """A label without the vertical datum that it names, and that datum if it is a known one."""
    if not (found := _DATUM.search(label)):
        return label, None
    rest = f"{label[: found.start()]}{found['length'] or ''} {label[found.end() :]}"
    name = found["name"].replace("_", " ")
    return rest, None if _key(name) in _VAGUE else name if len(name) > 9 else name.upper()


def unknown_datum(label: str) -> str | None:
    """Words that stand where a datum would, as in "m above Poolbeg", and name no known one."""
    found = None if _DATUM.search(label) else _OTHER_DATUM.search(label)
    return found[1].replace("_", " ").strip() if found else None


def same_datum(first: str, second: str) -> bool:
    """Whether two names, however spelt, are of one datum."""
    return _key(first) == _key(second)


def check_datum(
    gauge_datum: str | None, terrain_datum: str | None, source: Path, place: str | None = None
) -> tuple[str, ...]:
    """Refuse levels that are not on the terrain's datum. Returns notes on what was assumed.

    `gauge_datum` is None where it is unknown, or where an offset has been applied.
    """
    if gauge_datum is None or same_datum(gauge_datum, terrain_datum or ""):
        return ()
    if terrain_datum is None and _key(gauge_datum) not in _GAUGE_ONLY:
        return (f"The terrain states no datum, and was taken to be on the gauge's, {gauge_datum}.",)
    raise InputError(
        source,
        f"the gauge's levels are above {gauge_datum}, and the terrain's above "
        f"{terrain_datum or 'a datum that it does not state'}",
        f"Set offset_m to the height of {gauge_datum} above the terrain's datum",
        place,
    )


def _key(name: str) -> str:
    key = re.sub(r"[\W_]", "", name.upper()).replace("19", "").removesuffix("HEIGHT")
    return _ALIASES.get(key, key)
