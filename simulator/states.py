"""Changes to the state of a run between its end and a restart."""

from dataclasses import replace

import numpy as np

from simulator.forcing import State
from simulator.kernels.layout import DEPTH, FLOW

_SOIL = ("losses", "rain_m")


def with_water_of(state: State, still: State) -> State:
    """`state` with the depths of `still`, a run that has just started from other levels.

    Flows, soil and structures go on as they were. The time step starts small again.
    """
    old, water = state.arrays["water"], still.arrays["water"].copy()
    # Where water was taken away, the same flow through what is left would be a jet.
    left = np.minimum(water[DEPTH] / np.maximum(old[DEPTH], 1e-9), 1)
    water[FLOW : FLOW + 2] = old[FLOW : FLOW + 2] * np.where(old[DEPTH] > 0, left, 1)
    clock = still.arrays["clock"].copy()
    clock["time"] = state.time_s
    stepping = {name: still.arrays[name] for name in ("pace", "stride")}
    return replace(state, arrays=state.arrays | stepping | {"water": water, "clock": clock})


def with_dry_soil(state: State) -> State:
    """`state` with soil that has forgotten all its rain."""
    forgotten = {name: np.zeros_like(state.arrays[name]) for name in _SOIL}
    return replace(state, arrays=state.arrays | forgotten)


def same_layout(state: State, other: State) -> bool:
    """Whether a run that gave `other` could go on from `state`."""

    def layout(one: State) -> object:
        # Rain so far is one number, or one for each cell. Spare planes of water may be missing.
        arrays = one.arrays | {"water": one.arrays["water"][DEPTH]}
        return {k: k == "rain_m" or (v.shape, v.dtype) for k, v in arrays.items()}

    return state.scheme == other.scheme and layout(state) == layout(other)
