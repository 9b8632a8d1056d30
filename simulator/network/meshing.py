"""Takes the changes made to a coarsened domain back to the fine one under its mesh."""

from dataclasses import fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from simulator.domain import Domain, Faces, Indices, Mesh, Source, Weir
from simulator.forcing import Forcing

_LIFTED: WeakKeyDictionary[Domain, Domain] = WeakKeyDictionary()


def fine_domain(domain: Domain) -> Domain:
    """The fine domain under a mesh, with whatever was changed in the coarse one since.

    What was added on the coarse grid lies on its faces, or at the lowest ground of its cells.
    """
    mesh = domain.mesh
    if mesh is None or mesh.fine is None:
        return domain
    if known := _LIFTED.get(domain):
        return known
    lifter, kept = _Lifter(domain, mesh), ("mesh", "cell_size_m", "rim", "subgrid")
    changes = {
        name: lifter.lift(name)
        for name in (field.name for field in fields(Domain) if field.name not in kept)
        if not _same(getattr(domain, name), getattr(mesh.coarse, name))
    }
    return _LIFTED.setdefault(domain, replace(mesh.fine, **changes)) if changes else mesh.fine


def fine_forcing(domain: Domain, forcing: Forcing) -> Forcing:
    """An event with its maps on the fine grid under the mesh of `domain`."""
    maps = {name: getattr(forcing, name) for name in ("initial_level_m", "rain_columns")}
    return replace(forcing, **{name: _repeated(domain, one) for name, one in maps.items()})


def _repeated(domain: Domain, values: Any) -> Any:
    mesh = domain.mesh
    if mesh is None or mesh.fine is None or np.shape(values) != domain.bed_m.shape:
        return values
    rows, columns = mesh.fine.bed_m.shape
    return values[np.ix_(np.arange(rows) // mesh.factor, np.arange(columns) // mesh.factor)]


def _same(one: Any, other: Any) -> bool:
    return one is other or (np.isscalar(one) and np.isscalar(other) and bool(one == other))


def _in_place(part: Any, was: Any) -> bool:
    """Whether two boundaries, sources or structures are of one kind and on the same cells."""
    places = (name for name in ("faces", "cells", "inlet", "outlet") if hasattr(part, name))
    return type(part) is type(was) and all(_same(getattr(part, k), getattr(was, k)) for k in places)


class _Lifter:
    """Takes each change to the fine domain as a factor or a shift, which keeps its detail."""

    def __init__(self, domain: Domain, mesh: Mesh) -> None:
        assert mesh.fine
        assert mesh.coarse
        self._domain, self._fine, self._coarse = domain, mesh.fine, mesh.coarse
        self._factor, self._lowest = mesh.factor, np.asarray(mesh.lowest)

    def lift(self, name: str) -> Any:
        now, was, fine = (getattr(one, name) for one in (self._domain, self._coarse, self._fine))
        if name == "bed_m":
            return fine + _repeated(self._domain, (now - was).astype(fine.dtype))
        if name == "gauges":
            return {k: fine[k] if was.get(k) == v else self._cell(v) for k, v in now.items()}
        if name == "infiltration" and now:
            was, fine = (vars(one) if type(one) is type(now) else {} for one in (was, fine))
            maps = {k: self._map(v, was.get(k), fine.get(k)) for k, v in vars(now).items()}
            return replace(now, **maps)
        if name == "outfall":
            return self._watcher(now, was, fine)
        if isinstance(now, tuple):
            known = {id(one): own for one, own in zip(was, fine, strict=True)}
            return tuple(known.get(id(part)) or self._part(part, was, fine) for part in now)
        return self._map(now, was, fine)

    def _map(self, now: Any, was: Any, fine: Any) -> Any:
        if _same(now, was):
            return fine
        if np.ndim(now) != 2 or np.ndim(was) != 2:
            return _repeated(self._domain, now)
        ratio = _repeated(self._domain, now / np.where(was > 0, was, np.nan))
        return np.where(np.isnan(ratio), _repeated(self._domain, now), fine * ratio)

    def _cell(self, cell: int) -> int:
        return int(self._lowest.flat[cell])

    def _watcher(self, now: Any, was: Any = None, fine: Any = None) -> Any:
        """A trigger or an outfall, which keeps its fine cell unless it was moved."""
        if now is None or now.cell is None:
            return now
        return replace(
            now, cell=fine.cell if was and was.cell == now.cell else self._cell(now.cell)
        )

    def _part(self, part: Any, coarse: tuple[Any, ...], fine: tuple[Any, ...]) -> Any:
        pairs = [pair for pair in zip(coarse, fine, strict=True) if _in_place(part, pair[0])]
        if not pairs:
            return self._new_part(part)
        # Several links may join the same two large cells. Their order tells them apart.
        twins = [one for one in self._domain.links if _in_place(part, one)]
        turn = next((k for k, one in enumerate(twins) if one is part), 0)
        was, own = pairs[turn % len(pairs)]
        changes: dict[str, Any] = {}
        for name, now in vars(part).items():
            if _same(now, before := getattr(was, name)):
                continue
            if name == "trigger":
                changes[name] = self._watcher(now, before, own.trigger)
            elif np.ndim(now) == 0:
                changes[name] = now
            else:
                changes[name] = self._along(own.faces, part.faces, now, before, getattr(own, name))
        return replace(own, **changes) if changes else own

    def _along(self, fine: Faces, coarse: Faces, now: Any, was: Any, own: Any) -> Any:
        """A fine line's values, shifted as those of its coarse faces were."""
        row, column = np.divmod(fine.cells, self._fine.bed_m.shape[1])
        cells = row // self._factor * self._coarse.bed_m.shape[1] + column // self._factor
        face = np.searchsorted(4 * coarse.cells + coarse.sides, 4 * cells + fine.sides)
        now, was = now[face], np.broadcast_to(was, len(coarse))[face]
        with np.errstate(invalid="ignore"):
            shifted = own + (now - was)
        return np.where(np.isfinite(shifted), shifted, now)

    def _new_part(self, part: Any) -> Any:
        if isinstance(part, Source):
            return replace(part, cells=self._lowest.flat[part.cells])
        changes = {"trigger": self._watcher(part.trigger)} if hasattr(part, "trigger") else {}
        if not hasattr(part, "faces"):
            outlet = None if part.outlet is None else self._cell(part.outlet)
            return replace(part, inlet=self._cell(part.inlet), outlet=outlet, **changes)
        faces, origin = self._faces(part.faces, outer=not isinstance(part, Weir))
        arrays = {k: v[origin] for k, v in vars(part).items() if isinstance(v, np.ndarray)}
        return replace(part, faces=faces, **arrays, **changes)

    def _faces(self, faces: Faces, outer: bool) -> tuple[Faces, Indices]:
        """The fine faces along coarse ones, or the `outer` ones in their cells, and whose."""
        factor, computed = self._factor, self._fine.computed
        origin, down, across = np.indices((len(faces), factor, factor)).reshape(3, -1)
        row, column = np.divmod(faces.cells[origin], self._lowest.shape[1])
        row, column, sides = factor * row + down, factor * column + across, faces.sides[origin]
        inside = (row < computed.shape[0]) & (column < computed.shape[1])
        every = Faces(np.where(inside, row * computed.shape[1] + column, 0), sides)
        if outer:
            beyond = every.across(computed.shape)
            kept = (beyond < 0) | ~computed.flat[beyond]
        else:
            kept = np.where(sides % 2, down, across) == sides // 2 * (factor - 1)
        kept &= inside & computed.flat[every.cells]
        return Faces(every.cells[kept], sides[kept]), origin[kept]
