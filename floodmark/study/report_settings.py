"""The `[report]` table: what the report says of itself. It changes no result."""

import datetime
import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from floodmark.formats.settings import Section

_Line = Annotated[str, Field(min_length=1, max_length=120)]
_NAMED_BASEMAPS = ("auto", "none", "usgs", "openstreetmap")
# The host is copied into the page's security policy, so it may hold nothing else.
_TILE_ADDRESS = re.compile(r"https?://[A-Za-z0-9][A-Za-z0-9.-]*(:\d{1,5})?/\S+")


class DataSource(Section):
    """Where one input came from."""

    what: Annotated[str, Field(min_length=1)]
    """The input, such as "Sea level"."""
    provider: str | None = None
    """Who published it, and under which name."""
    url: str | None = None
    """Its address, which is shown as text."""
    licence: str | None = None
    """The terms of its use."""
    retrieved: datetime.date | None = None
    """The day on which it was downloaded."""
    note: str | None = None
    """Anything else that a reader should know of it."""


class ReportSettings(Section):
    """What the report says of itself. None of it changes a result."""

    author: _Line | None = None
    """Who made the study."""
    client: _Line | None = None
    """For whom."""
    date: datetime.date | None = None
    """The report's date. Left out, the day on which it is written."""
    price_year: Annotated[int, Field(ge=1800, le=2200)] | None = None
    """The year of the prices in the buildings' values and the measures' costs. A label only."""
    units: Literal["metres", "feet"] = "metres"
    """With "feet", the report also uses inches, miles and cfs. Result files stay metric."""
    basemap: str = "auto"
    """The online map that a reader may switch on: "usgs", "openstreetmap", "none", or an address
    of tiles with {z}, {x} and {y}. "auto" is the first in the United States, else the second."""
    basemap_credit: _Line | None = None
    """The attribution of tiles that are given by their address."""
    source: tuple[DataSource, ...] = ()
    """The data's sources and licences."""

    @field_validator("units", mode="before")
    @classmethod
    def _other_spellings(cls, units: object) -> object:
        known = {"meters": "metres", "m": "metres", "metric": "metres", "ft": "feet"}
        return known.get(units, units) if isinstance(units, str) else units

    @field_validator("basemap", mode="before")
    @classmethod
    def _known_basemap(cls, basemap: object) -> object:
        if isinstance(basemap, bool):
            return "auto" if basemap else "none"
        text = str(basemap)
        tiled = _TILE_ADDRESS.fullmatch(text) and set(re.findall(r"{(.*?)}", text)) == set("xyz")
        if text not in _NAMED_BASEMAPS and not tiled:
            raise ValueError(
                f"{basemap!r} is neither a known map nor an address of tiles. Give one of "
                f"{', '.join(_NAMED_BASEMAPS)}, or https://HOST/PATH with {{z}}, {{x}} and {{y}}"
            )
        return basemap

    @model_validator(mode="after")
    def _own_tiles_have_credit(self) -> Self:
        if self.basemap not in _NAMED_BASEMAPS and not self.basemap_credit:
            raise ValueError("the basemap's tiles have no attribution. Add basemap_credit")
        return self
