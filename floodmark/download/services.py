"""The services: where each is, how fast it may be asked, and whom to credit."""

import os
from dataclasses import dataclass
from datetime import date

from floodmark.errors import InputError

_PUBLIC = "US government data, public domain"


class ServiceError(InputError):
    """A service gave no usable answer."""


class NotFoundError(ServiceError):
    """A service has no such file."""


@dataclass(frozen=True)
class Service:
    key: str
    provider: str
    host: str
    licence: str
    interval_s: float = 0.0
    """The least time between two requests."""

    @property
    def home(self) -> str:
        return f"https://{self.host}"

    @property
    def url(self) -> str:
        """The address in use: the service's own, unless the environment names another."""
        mirror = os.environ.get("FLOODMARK_MIRROR")
        usual = f"{mirror.rstrip('/')}/{self.host}" if mirror else self.home
        return (os.environ.get(f"FLOODMARK_{self.key}_URL") or usual).rstrip("/")


@dataclass(frozen=True)
class Source:
    """Where one input came from, as the report credits it."""

    what: str
    service: Service
    retrieved: date
    note: str
    """What was chosen and why, or what it is worth."""

    def __str__(self) -> str:
        return (
            f"{self.what}: {self.service.provider}\n  {self.service.home}, retrieved "
            f"{self.retrieved}\n  {self.service.licence}\n  {self.note}\n"
        )


COOPS = Service("COOPS", "NOAA CO-OPS", "api.tidesandcurrents.noaa.gov", _PUBLIC, 1.0)
UHSLC = Service(
    "UHSLC",
    "University of Hawaii Sea Level Center, Fast Delivery data",
    "uhslc.soest.hawaii.edu",
    "Free to use and pass on, with credit; not meant for legal use",
    1.0,
)
NCEI = Service(
    "NCEI", "NOAA NCEI, Global Historical Climatology Network", "www.ncei.noaa.gov", _PUBLIC, 0.5
)
# Five years of one variable count as 13 calls, of 600 a minute.
OPEN_METEO = Service(
    "OPEN_METEO",
    "Open-Meteo.com, from the ERA5 reanalysis of the Copernicus Climate Change Service",
    "archive-api.open-meteo.com",
    "CC BY 4.0; the service is free for non-commercial use only",
    2.0,
)
USGS = Service("USGS", "US Geological Survey", "api.waterdata.usgs.gov", _PUBLIC, 1.0)
NHC = Service("NHC", "NOAA National Hurricane Center, HURDAT2", "www.nhc.noaa.gov", _PUBLIC, 0.5)
CUDEM = Service("CUDEM", "NOAA NCEI, CUDEM", "noaa-nos-coastal-lidar-pds.s3.amazonaws.com", _PUBLIC)
USGS_3DEP = Service("3DEP", "US Geological Survey, 3DEP", "prd-tnm.s3.amazonaws.com", _PUBLIC)
COPERNICUS = Service(
    "COPERNICUS",
    "Copernicus DEM GLO-30",
    "copernicus-dem-30m.s3.amazonaws.com",
    "Free, with credit: © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018, "
    "provided under COPERNICUS by the European Union and ESA",
)
WORLDCOVER = Service(
    "WORLDCOVER",
    "ESA WorldCover 2021",
    "esa-worldcover.s3.eu-central-1.amazonaws.com",
    "CC BY 4.0; contains modified Copernicus Sentinel data (2021)",
)
NSI = Service(
    "NSI",
    "US Army Corps of Engineers, National Structure Inventory",
    "nsi.sec.usace.army.mil",
    _PUBLIC,
    1.0,
)
_ODBL = "ODbL; © OpenStreetMap contributors, Overture Maps Foundation"
OVERTURE_INDEX = Service("OVERTURE_INDEX", "Overture Maps", "stac.overturemaps.org", _ODBL, 0.5)
OVERTURE = Service(
    "OVERTURE", "Overture Maps", "overturemaps-us-west-2.s3.us-west-2.amazonaws.com", _ODBL
)
OPENFEMA = Service(
    "OPENFEMA",
    "FEMA, OpenFEMA",
    "www.fema.gov",
    "OpenFEMA's terms: FEMA does not endorse this product, and cannot vouch for the data or for "
    "analyses of it once retrieved",
    1.0,
)
