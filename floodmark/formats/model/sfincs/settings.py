"""The keys of a sfincs.inp: which we read, which cannot matter, and which we must speak of."""

import re
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

from floodmark.errors import InputError, listing
from floodmark.formats.settings import resolve_path
from floodmark.formats.text import read_text


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_READ = _words("""
    mmax nmax dx dy x0 y0 rotation epsg utmzone latitude coriolis crsgeo tref tstart tstop tspinup
    dthisout huthresh manning manning_land manning_sea rgh_lev_land zsini qinf qinf_zmin sfacinf
    inputformat depfile mskfile indexfile manningfile inifile bndfile bzsfile srcfile disfile
    precipfile prcfile wndfile obsfile weirfile thdfile drnfile qinffile scsfile psifile sigmafile
    ksfile f0file fcfile kdfile rhoa cdnrb cdwnd cdval factor_wind factor_prcp advection
    twet_threshold alpha theta sbgfile amprfile netamprfile amprblock netbndbzsbzifile netsrcdisfile
""")
# Outputs, SFINCS's own numerics, and settings of things that are refused where they are used.
_HARMLESS = _words("""
    t0out t1out dtout dtmapout dtmaxout dtrstout trstout dtwave dtwnd dtoutfixed outputformat
    outputtype_map outputtype_his nc_deflate_level writeruntime debug percentage_done
    timestep_analysis tsunami_arrival_threshold rugdepth regular_output_on_mesh dtmax
    hmin_cfl huvmin stopdepth maxlev uvmax uvlim advlim advection_scheme advection_mask h73table
    wiggle_suppression wiggle_factor wiggle_threshold structure_relax btfilter btrelax bndtype rhow
    baro pavbnd gapres factor_pres factor_spw_size spwmergefrac usespwprecip nuvisc nuviscdim
    nuviscfac horton_kr_kd dzdsbnd manningbnd use_bcafile global min_lev_hmax
""")
_HARMLESS_STARTS = ("store", "snapwave_", "wavemaker_", "nh_", "bathtub_", "wm", "freq", "nfreq")
_UNUSED_FILES = _words("crsfile rugfile geomskfile")
_REFUSED_SWITCHES = _words("snapwave nonh bathtub vegetation radstr crsgeo wave_enhanced_roughness")
_NOT_FOLLOWED = {"viscosity": False, "spinup_meteo": False, "friction2d": True}
_NOT_FOLLOWED_NUMBERS = _words("slopelim waveage")


class Settings:
    """The values of a sfincs.inp. Keeps the files that were read, and the notes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        self.notes: list[str] = []
        self._values: dict[str, str] = {}
        self._lines: dict[str, int] = {}
        for number, line in enumerate(read_text(path).splitlines(), 1):
            key, equals, value = re.split(r"[!#]", line)[0].partition("=")
            key, value = key.strip().lower(), value.strip().strip("'\"")
            if not equals or value.lower() in ("", "none", "nil"):
                continue
            if self._values.setdefault(key, value) != value:
                place = f"lines {self._lines[key]} and {number}"
                raise InputError(path, f"'{key}' has two values", "Keep one", place)
            self._lines.setdefault(key, number)
        for key in self._values:
            self._review(key)

    def _review(self, key: str) -> None:
        if key in _REFUSED_SWITCHES and self.switch(key, False):
            raise self._unsupported(key)
        if key in _READ | _REFUSED_SWITCHES:
            return
        if key in _UNUSED_FILES:
            self.notes.append(f"'{key}' only asks SFINCS for output, and was not read.")
        elif key in _NOT_FOLLOWED or key in _NOT_FOLLOWED_NUMBERS:
            usual = key in _NOT_FOLLOWED and self.switch(key, False) == _NOT_FOLLOWED[key]
            if not usual:
                self.notes.append(f"'{key} = {self._values[key]}' is not followed by floodmark.")
        elif key.endswith(("file", "_toml")):
            raise self._unsupported(key)
        elif key not in _HARMLESS and not key.startswith(_HARMLESS_STARTS):
            if nearest := get_close_matches(key, _READ, 1, 0.8):
                raise self.error(key, "this key is unknown", f"Did you mean '{nearest[0]}'?")
            self.notes.append(f"'{key}' in {self.path.name} is unknown, and was not used.")

    def _unsupported(self, key: str) -> InputError:
        if key.endswith("file") and (nearest := get_close_matches(key, _READ, 1, 0.88)):
            remedy = f"Remove the line to run without it. Or did you mean '{nearest[0]}'?"
        else:
            remedy = "Remove the line to run without it"
        return self.error(key, "floodmark lacks this, and it would change the answer", remedy)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        line = f"line {self._lines[key]}, " if key in self._lines else ""
        return InputError(self.path, cause, remedy, f"{line}key '{key}'")

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self._values.get(key, default)) is None:
            raise self.error(key, "this is required and is missing", "Add it")
        return value

    def numbers(self, key: str, default: str | None = None) -> list[float]:
        text = self.text(key, default)
        try:
            values = [float(word) for word in re.split(r"[\s,]+", text.lower().replace("d", "e"))]
        except ValueError:
            values = []
        if not values or not all(abs(value) < 1e30 for value in values):
            raise self.error(key, f"'{text}' is not a number", "Give a number")
        return values

    def number(self, key: str, default: float | None = None, least: float = -1e30) -> float:
        value, *more = self.numbers(key, None if default is None else str(default))
        if more or value < least:
            remedy = "Give one number" + (f" of {least:g} or more" if least > -1e30 else "")
            raise self.error(key, f"'{self.text(key, '')}' cannot be used", remedy)
        return value

    def switch(self, key: str, default: bool) -> bool:
        text = self.text(key, str(default)).lower().strip(".")
        return text[0] in "ty" if text[:1].isalpha() else self.number(key) != 0

    def time(self, key: str, default: str | None = None) -> datetime:
        text = self.text(key, default)
        try:
            return datetime.strptime("".join(text.split()), "%Y%m%d%H%M%S")
        except ValueError:
            cause = f"'{text}' is not a time"
            raise self.error(key, cause, "Write it as 20200131 235900") from None

    @property
    def reference_time(self) -> datetime:
        return self.time("tref", self.text("tstart"))

    def file(self, key: str) -> Path:
        try:
            path = resolve_path(self.text(key), self.path.parent)
        except ValueError as error:
            raise self.error(key, *str(error).rsplit(". ", 1)) from None
        if not path.is_file() and path.parent.is_dir():  # Windows ignores case
            alike = [one for one in path.parent.iterdir() if one.name.lower() == path.name.lower()]
            path = alike[0] if len(alike) == 1 else path
        if not path.is_file():
            raise self.error(key, f"{path} does not exist", "Correct the path")
        self.files.append(path)
        return path

    def one_of(self, *keys: str) -> str | None:
        """Whichever of some rival keys is given."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            raise self.error(given[1], f"{listing(given)} rule each other out", "Keep one")
        return given[0] if given else None
