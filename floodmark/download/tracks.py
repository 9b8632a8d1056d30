"""Tracks of Atlantic hurricanes, which tell a record's tropical storms from its others."""

import re
import shutil
from pathlib import Path

from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.services import NHC, Source

_ATLANTIC = (Box(-100.0, 17.0, -52.0, 50.0), Box(-89.0, 10.0, -58.0, 17.0))
# The name ends in the last season and the day of release, as MMDDYY or MMDDYYYY.
_FILE = re.compile(r"hurdat2-1851-(\d{4})-(\d{4})(?:\d\d)?(\d\d)\.txt")


def fetch_tracks(client: Client, box: Box, folder: Path) -> tuple[str, Source] | None:
    """The name of the saved file. None for a coast that Atlantic hurricanes do not reach."""
    if not any(basin.holds(*box.centre) for basin in _ATLANTIC):
        return None
    with client.file(NHC, "data/hurdat/") as kept:
        listed = _FILE.finditer(kept.read_text(errors="replace"))
        newest = max(listed, key=lambda name: (name[1], name[3], name[2]))
    with client.file(NHC, f"data/hurdat/{newest[0]}", what="Hurricane tracks") as kept:
        if not re.match(rb"AL\d{6},", kept.read_bytes()):
            raise ValueError("it does not open with a storm")
        shutil.copyfile(kept, folder / newest[0])
    return newest[0], client.source("Hurricane tracks", NHC, f"The Atlantic, 1851 to {newest[1]}.")
