"""The infiltration of a SFINCS model."""

import simulator
from floodmark.arrays import Floats
from floodmark.formats.model.sfincs.files import CellReader
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.model.flood_model import M_S_PER_MM_H
from simulator.domain import Infiltration

_INCH_M = 0.0254
_METHODS = ("qinffile", "scsfile", "sefffile", "psifile", "f0file")
_OF_METHODS = ("smaxfile", "sigmafile", "ksfile", "fcfile", "kdfile")


def read_infiltration(settings: Settings, maps: CellReader, bed_m: Floats) -> Infiltration | None:
    """The first method that is given, in SFINCS's order."""

    def layer(key: str, scale: float = 1.0) -> Floats:
        return maps.read(key, least=0) * scale

    uniform = settings.number("qinf", 0, least=0)
    method = settings.first_of(*["qinf"] * (uniform > 0), *_METHODS)
    if method == "qinf":
        on_land = bed_m > settings.number("qinf_zmin", 0)
        return simulator.Horton(0.0, on_land * uniform * M_S_PER_MM_H, 0.0)
    if method == "qinffile":
        return simulator.Horton(0.0, layer(method, M_S_PER_MM_H), 0.0)
    if method == "scsfile":
        return simulator.CurveNumber(layer(method, _INCH_M), settings.number("sfacinf", 0.2, 0))
    if method == "sefffile":
        settings.notes.append("The soil does not recover between showers, as it does in SFINCS.")
        # An outside SFINCS needs these in its copy of the folder.
        for key in ("smaxfile", "ksfile"):
            settings.file(key)
        return simulator.CurveNumber(layer(method), settings.number("sfacinf", 0.2, 0))
    if method is None:
        if stray := [key for key in _OF_METHODS if key in settings]:
            settings.notes.append(
                f"With no sefffile, psifile or f0file, as in SFINCS, {stray[0]} was not used."
            )
        return None
    settings.notes.append(
        "The soil takes standing water as well as rain, and does not recover between "
        "showers. SFINCS differs in this."
    )
    if method == "psifile":
        conductivity = layer("ksfile", M_S_PER_MM_H)
        return simulator.GreenAmpt(conductivity, layer(method, 0.001), layer("sigmafile"))
    rates = layer(method, M_S_PER_MM_H), layer("fcfile", M_S_PER_MM_H)
    return simulator.Horton(*rates, layer("kdfile", 1 / 3600))
