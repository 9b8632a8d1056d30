"""Columns of quality flags, and which readings they condemn."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from floodmark.arrays import Mask
from floodmark.errors import listing
from floodmark.formats.headers import bare_name
from floodmark.formats.tables import Table, name_key

_USE = r"use(able|d|inanalysis)?(flag)?|usable|(is)?(valid|good|ok)"
_REJECT = r"(is)?(bad|suspect|invalid|rejected|flagged|excluded?|outlier|spike)(flag)?"
_FLAG = (
    r"(data)?(q[acf]|qaqc|q?flags?|qual(ity|itat|ität|ite|ité|ifiers?)?|status|validation|grade)"
    r"(control)?(flags?|code|status)?"
)
_BAD = (
    r"(?i)(?<![a-z])(bad|wrong|suspect|suspicious|doubtful|dubious|questionable|improbable|invalid"
    r"|erroneous|error|fail(ed|ure)?|reject(ed)?|missing|spike|fault[y]?|unusable|unreliable"
    r"|malfunction|outlier|(do )?not[ _](use|usable|valid|good|ok|recommended))(?![a-z])"
)
_GOOD = (
    r"(?i)(?<![a-z])(good|ok|valid(ated)?|pass(ed)?|correct(ed)?|approved|verified|accepted|fair"
    r"|provisional|preliminary|estimated|(un)?checked|interpolated|final|raw|use|trace|normal"
    r"|no (quality|error|qc|flag|problem)\w*)(?![a-z])"
)
_YES, _NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f"}
# The IOC's scheme, which QARTOD, SeaDataNet, Copernicus and GESLA follow in these codes.
_IOC_GOOD, _IOC_BAD = {"0", "1", "2"}, {"3", "4", "9"}


def flag_columns(table: Table, column: str) -> list[str]:
    """The columns whose names say that they judge `column`, or every row."""
    own = "|".join(re.escape(name) for name in {name_key(column), bare_name(column)})
    pattern = re.compile(rf"({own})?({_USE}|{_REJECT}|{_FLAG})|({_FLAG})({own})")
    return [name for name in table.columns if name != column and pattern.fullmatch(name_key(name))]


def read_flags(
    table: Table, column: str, chosen: Collection[str] | None = None
) -> tuple[Mask, tuple[str, ...]]:
    """The rows that a column of flags condemns, and a warning if some codes are not understood.

    `chosen` are the codes that the user calls bad, which settles it.
    """
    texts, rows, counts = np.unique(table.text(column), return_inverse=True, return_counts=True)
    codes = [_code(text) for text in texts]
    if chosen is not None:
        return np.isin(codes, [_code(code) for code in chosen])[rows], ()
    verdicts = _verdicts(codes, codes[counts.argmax()], name_key(column), table.comments)
    unknown = [f"'{texts[k]}' ({counts[k]:,} rows)" for k, v in enumerate(verdicts) if v is None]
    bad = np.array([bool(verdict) for verdict in verdicts])[rows]
    return bad, unknown_flags(table.path.name, column, unknown if len(codes) > 1 else [])


def unknown_flags(file: str, column: str, codes: Sequence[str]) -> tuple[str, ...]:
    """The warning about codes whose meaning a file does not give."""
    words = (
        f"{file}: the quality flags {listing(codes)} in '{column}' are not understood, so those "
        "readings were kept. List the codes of bad readings under bad_flags ([] if none is)."
    )
    return (words,) if codes else ()


def condemns(meaning: str) -> bool | None:
    """Whether a flag's meaning, in words, is that the reading is bad. None if it does not say."""
    if re.search(_BAD, re.sub(r"(?i)\bno[t]?[ _](error|suspect|bad|missing)\w*", "", meaning)):
        return True
    return False if re.search(_GOOD, meaning.replace("_", " ")) else None


def usual_verdict(code: str, commonest: str) -> bool | None:
    """What a bare digit means in the IOC's scheme, if the column looks as if it follows that."""
    if commonest not in _IOC_GOOD or (commonest == "0" and code in ("1", "2")):
        return None  # Among zeros, a 1 is as likely to be a raised flag.
    return True if code in _IOC_BAD else False if code in _IOC_GOOD else None


def _code(text: str) -> str:
    return re.sub(r"(?<=\d)\.0+$", "", str(text).strip().lower())


def _verdicts(
    codes: list[str], commonest: str, name: str, comments: Sequence[str]
) -> list[bool | None]:
    if {*codes} <= _YES | _NO | {""}:
        if re.search(rf"({_REJECT})$", name):
            return [code in _YES for code in codes]
        if re.search(rf"({_USE})$", name):
            return [code in _NO for code in codes]
    legend = {
        _code(code): condemns(meaning)
        for line in comments
        for code, meaning in re.findall(r"(?<![\w.-])(\w{1,2}) *[=:-] *([A-Za-z][^,;=:]*)", line)
    }
    if {*codes} == {"0", "1"} and not legend.keys() & {"0", "1"}:
        return [False if code == commonest else None for code in codes]

    def verdict(code: str) -> bool | None:
        said = (legend.get(code), condemns(code), usual_verdict(code, commonest))
        return next((v for v in said if v is not None), False if code in ("", commonest) else None)

    return [verdict(code) for code in codes]
