"""Wind stress and air pressure that vary in space.

    ∂q/∂t = ... + τ / ρ - h ∇p / ρ

Both are given on a coarse lattice, in frames. Each cell keeps its values for the frames before and
after the present, so the lattice is read only when a frame is passed.
"""

from simulator.kernels.layout import AIR_FIELDS, NODE, NODE_SHARE, PRESSURE_SLOPE, STRESS, Arrays
from simulator.kernels.physics import wind_share
from simulator.kernels.primitives import Real, load, pick, store


def choose_frame(run: Arrays, time_s: float) -> None:
    """Find the two frames around a time, and the share of the later one."""
    now, times = run.air_now[0], run.air_times
    frame = max(now.frame, 0)
    while frame < now.frames - 2 and times[frame + 1] <= time_s:
        frame += 1
    now.stale = 1 if frame != now.frame else 0
    now.frame = frame
    now.share = (time_s - times[frame]) / (times[frame + 1] - times[frame])


def refresh_air(run: Arrays, i: int) -> None:
    """Interpolate both frames bilinearly to a cell."""
    now = run.air_now[0]
    node = load(run.air_nodes, NODE, i)
    across, down = load(run.air_nodes, NODE_SHARE, i), load(run.air_nodes, NODE_SHARE + 1, i)
    for plane in range(2 * AIR_FIELDS):
        row = now.frame * AIR_FIELDS + plane
        near = _between(run, row, node, across)
        far = _between(run, row, node + now.width, across)
        store(run.air, plane, i, near + down * (far - near))


def _between(run: Arrays, row: int, node: Real, share: Real) -> Real:
    first = pick(run.air_frames, row, node)
    return first + share * (pick(run.air_frames, row, node + 1.0) - first)


def air_push(run: Arrays, axis: int, i: int, depth_m: Real) -> Real:
    """The force of the air over a cell along an axis, per density of water, in m²/s²."""
    wind = _present(run, STRESS + axis, i) * wind_share(depth_m)
    return wind - depth_m * _present(run, PRESSURE_SLOPE + axis, i)


def _present(run: Arrays, plane: int, i: int) -> Real:
    before = load(run.air, plane, i)
    return before + run.air_now[0].share * (load(run.air, AIR_FIELDS + plane, i) - before)
