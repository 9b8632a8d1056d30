"""FEMA's depth-damage tables, as Hazus and its Flood Assessment Structure Tool (FAST) lay them out.

Each has a row for a curve, in per cent, and a column for each foot above the floor.
"""

import re
from collections.abc import Sequence

from floodmark.errors import InputError
from floodmark.formats.exposure.rows import same_id
from floodmark.formats.tables import Table

_KINDS = {"BldgDmgFnID": "structure", "ContDmgFnId": "content", "InvDmgFnId": "inventory"}
_FAST_CODE = "SpecificOccupId"
_FAST_KINDS = {"structure": "building|struct", "content": "content", "inventory": "inventory"}
# Hazus marks many defaults for houses. These are its still-water (A-zone) ones, under the National
# Structure Inventory's codes for storeys and basement, as ids of structure and content curves.
_HOUSES = {
    "RES1-1SNB": (129, 45),
    "RES1-1SWB": (704, 535),
    "RES1-2SNB": (107, 23),
    "RES1-2SWB": (108, 24),
    "RES1-3SNB": (109, 25),
    "RES1-3SWB": (110, 26),
    "RES1-SLNB": (111, 27),
    "RES1-SLWB": (112, 28),
}


def is_hazus(table: Table) -> bool:
    return table.find(*_KINDS, _FAST_CODE) is not None


def depths_ft(table: Table) -> dict[str, float]:
    """The depth of each column, which Hazus heads ft04m to ft24, and FAST m4 to p24."""
    found = {}
    for column in table.columns:
        if match := re.fullmatch(r"(?:ft|p|(m))(\d+(?:\.\d+)?)(m?)", column.lower()):
            found[column] = float(match[2]) * (-1 if match[1] or match[3] else 1)
    return found


def curve_names(table: Table) -> tuple[list[str], dict[str, str]]:
    """The name of each row's curve, and other names that stand for some of them.

    The tables share ids, so each name starts with its kind of value: "content 21".
    """
    if (header := next((name for name in _KINDS if table.find(name)), None)) is None:
        return _fast_names(table)
    kind = _KINDS[header]
    names = [f"{kind} {same_id(text)}" for text in table.text(table.require(header))]
    return names, {f"{kind} {code}": name for code, name in _defaults(table, kind, names).items()}


def _defaults(table: Table, kind: str, names: Sequence[str]) -> dict[str, str]:
    """The curve that each occupancy code stands for: the first that the table marks as default."""
    occupancy, default = table.find("Occupancy"), table.find("Default")
    if not occupancy or not default:
        return {}
    rows = zip(table.text(occupancy), table.text(default), names, strict=True)
    marked = [(code.strip(), name) for code, flag, name in rows if same_id(flag) == "1"]
    defaults = dict(reversed(marked))
    if "RES3" in defaults:
        defaults |= {f"RES3{size}": defaults["RES3"] for size in "ABCDEF"}
    if kind != "inventory":
        houses = {code: f"{kind} {ids[kind == 'content']}" for code, ids in _HOUSES.items()}
        defaults |= houses | {"RES1": houses["RES1-1SNB"]}
    return defaults


def _fast_names(table: Table) -> tuple[list[str], dict[str, str]]:
    """FAST's look-up tables have a row for each code of occupancy, storeys and basement."""
    kind, codes = _fast_kind(table), table.text(table.require(_FAST_CODE))
    names = [f"{kind} {code}" for code in codes]
    others = {code: f"{kind} R1{code[5]}{'NB'[code[7] == 'W']}" for code in _HOUSES}
    for column in filter(None, (table.find("Occupancy"), table.find("DDF_ID"))):
        # An occupancy stands for its first row: the lowest building, with no basement.
        others |= dict(reversed(list(zip(map(same_id, table.text(column)), names, strict=True))))
    return names, {f"{kind} {code}": name for code, name in others.items()}


def _fast_kind(table: Table) -> str:
    """Only the file's name or the descriptions say which value the curves are for."""
    described = table.find("Description")
    for text in (table.path.stem, " ".join(table.text(described)) if described else ""):
        counts = {kind: len(re.findall(words, text.lower())) for kind, words in _FAST_KINDS.items()}
        if any(counts.values()):
            return max(counts, key=counts.__getitem__)
    remedy = "Start its name with Building, Content or Inventory, as FAST does"
    raise InputError(table.path, "it does not say which value its curves are for", remedy)
