"""Judges a flood that the solver of physics 2 stored: does it still stand?

That solver had no advection, and level boundaries that reflect. Slow floods that did not ring are
the same now, to a few centimetres, and the stored peak levels show which those are. In doubt a
flood counts as wrong, which costs only the time to run it again.
"""

import numpy as np

from floodmark.arrays import Floats
from simulator import Domain, Forcing
from simulator.frame import NEIGHBOURS
from simulator.kernels.physics import GRAVITY_M_S2

_UNSTABLE_FROUDE = 0.6
_DEEP_M = 0.1
_FAST_SHARE = 0.002
_OVERSHOOT_M = 0.05


def fault(domain: Domain, scheme: str, forcing: Forcing, peak_m: Floats) -> str | None:
    """Why a stored map of peak levels may be wrong, as "it ..."; None if it stands."""
    if peak_m.shape != domain.bed_m.shape:
        return "it was made on a coarser grid, where it cannot be checked"
    if scheme == "inertial" and domain.advection and _fast_share(domain, peak_m) > _FAST_SHARE:
        return "its flow was fast enough to grow false waves"
    if domain.absorbing and _overshoot_m(domain, forcing, peak_m) > _OVERSHOOT_M:
        return "its sea peaked above the boundary's level, as it does when a basin rings"
    return None


def _fast_share(domain: Domain, peak_m: Floats) -> float:
    """The share of flooded faces whose slope drives an unstable flow, by Manning's law."""
    manning = np.broadcast_to(domain.manning, peak_m.shape)
    walled = np.zeros(peak_m.shape, bool)
    for weir in domain.weirs:
        walled.flat[weir.faces.cells] = walled.flat[weir.faces.across(peak_m.shape)] = True
    counts = np.zeros(2)
    for size_m, (before, after) in zip(domain.cell_size_m, NEIGHBOURS, strict=True):
        sill_m = np.maximum(domain.bed_m[before], domain.bed_m[after])
        depth_m = np.maximum(peak_m[before], peak_m[after]) - sill_m
        deep = (depth_m > _DEEP_M) & ~(walled[before] & walled[after])
        slope = np.abs(peak_m[before] - peak_m[after])[deep] / size_m
        friction = GRAVITY_M_S2 * (manning[before] * manning[after])[deep]
        fast = slope * np.cbrt(depth_m[deep]) > _UNSTABLE_FROUDE**2 * friction
        counts += fast.sum(), len(fast)
    return counts[0] / max(counts[1], 1)


def _overshoot_m(domain: Domain, forcing: Forcing, peak_m: Floats) -> float:
    """How far the highest tenth of the sea peaked above the highest level given."""
    if forcing.level_m is None or forcing.initial_level_m is None:
        return 0.0
    sea_m = peak_m[(forcing.initial_level_m > domain.bed_m) & np.isfinite(peak_m)]
    return float(np.quantile(sea_m, 0.9) - forcing.level_m.values.max()) if len(sea_m) else 0.0
