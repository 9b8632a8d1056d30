"""The field emulator's one large sum, a product of matrices: on a GPU if torch finds one."""

import sys
from functools import cache, cached_property
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Depths = NDArray[np.float32]

DRY_M = 0.01
# A smaller product, counted in multiplications, takes longer to send than to do.
_LEAST_FOR_A_DEVICE = 30_000_000


class Weights:
    """What each run adds to each event, from a matrix (runs, events) whose columns sum to 1."""

    def __init__(self, matrix: NDArray[np.floating]) -> None:
        self.matrix = np.ascontiguousarray(matrix, np.float32)
        self.events = matrix.shape[1]

    def __getstate__(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "events": self.events}  # a worker has its own device

    def depths(self, known_m: NDArray[np.floating], out: Depths | None = None) -> Depths:
        """(cells, events), and 0 where dry, from the depths in the runs (cells, runs)."""
        out = self.sums(known_m, out)
        _dry(out.reshape(-1))
        return out

    def sums(self, known: NDArray[np.floating], out: Depths | None = None) -> Depths:
        """`known` (cells, runs) times the matrix. `out` must be contiguous."""
        known = known.astype(np.float32, copy=False)
        out = np.empty((len(known), self.events), np.float32) if out is None else out
        if known.size * self.events < _LEAST_FOR_A_DEVICE or (where := device()) is None:
            return np.matmul(known, self.matrix, out=out)
        import torch

        torch.from_numpy(out).copy_(torch.tensor(known, device=where) @ self._on_device)
        return out

    @cached_property
    def _on_device(self) -> Any:
        import torch

        return torch.tensor(self.matrix, device=device())


@cache
def device() -> str | None:
    """The GPU, if there is one that multiplies as the CPU does."""
    if not _has_driver():
        return None
    import torch

    if not torch.cuda.is_available():
        return None
    if not agrees("cuda"):
        print("note: the GPU failed a check of its sums, so maps use the CPU.", file=sys.stderr)
        return None
    return "cuda"


def agrees(where: str) -> bool:
    """Whether a torch device multiplies in full single precision."""
    import torch

    left, right = np.random.default_rng(0).standard_normal((2, 64, 64), np.float32)
    try:
        found = torch.tensor(left, device=where) @ torch.tensor(right, device=where)
        return np.allclose(found.cpu().numpy(), left @ right, atol=1e-4)
    except RuntimeError:
        return False


def _has_driver() -> bool:
    """Looked for first, since importing torch takes seconds."""
    import ctypes

    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


@njit(cache=True, nogil=True)
def _dry(depth_m: Depths) -> None:
    for index in range(depth_m.size):
        depth_m[index] = depth_m[index] if depth_m[index] > np.float32(DRY_M) else np.float32(0)
