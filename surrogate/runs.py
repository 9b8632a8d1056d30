"""The ledger of runs: finished, pending and failed, at either fidelity."""

import numpy as np

from surrogate.catalogue import Floats, Mask, Rows


class RunLedger:
    """Finished runs are kept in the order told. `pending` and `failed` map rows to "is coarse"."""

    def __init__(self, events: int, coarse_cost: float) -> None:
        self.events, self.coarse_cost = events, coarse_cost
        self.rows: Rows = np.zeros(0, dtype=np.intp)
        self.values: Floats = np.zeros((0, 0))
        self.margins: Floats = np.zeros((0, 0))
        self.coarse: Mask = np.zeros(0, dtype=bool)
        self.pending: dict[int, bool] = {}
        self.failed: dict[int, bool] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def outputs(self) -> int:
        return self.values.shape[1]

    def add(self, rows: Rows, values: Floats, coarse: Mask, margins: Floats) -> None:
        self.margins = np.vstack([self.margins, margins]) if len(self) else margins
        self.values = np.vstack([self.values, values]) if len(self) else values
        self.rows = np.concatenate([self.rows, rows])
        self.coarse = np.concatenate([self.coarse, coarse])
        for row, flag in zip(rows.tolist(), coarse.tolist(), strict=True):
            for others in (self.pending, self.failed):
                if others.get(row) == flag:
                    del others[row]

    def first(self, told: int, *, coarse: bool = False) -> tuple[Rows, Floats]:
        """The rows and values of one fidelity among the first `told` runs."""
        chosen = self.coarse[:told] == coarse
        return self.rows[:told][chosen], self.values[:told][chosen]

    def pending_rows(self, *, coarse: bool = False) -> Rows:
        return np.array(sorted(r for r, flag in self.pending.items() if flag == coarse), np.intp)

    def free(self) -> Mask:
        """Which events have no fine run, and no pending or failed one of either kind."""
        free = np.ones(self.events, dtype=bool)
        free[self.rows[~self.coarse]] = free[[*self.pending, *self.failed]] = False
        return free

    def cost(self, *, pending: bool = False) -> float:
        """What has been spent, in fine runs."""
        others = [*self.failed.values(), *(self.pending.values() if pending else ())]
        coarse = int(self.coarse.sum()) + sum(others)
        return round(len(self) + len(others) - coarse * (1 - self.coarse_cost), 9)
