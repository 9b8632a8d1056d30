"""One surrogate over several scenarios, given runs until the mean of each is known well enough."""

from collections.abc import Callable, Sequence

import numpy as np

from floodmark.arrays import Floats, Indices
from floodmark.progress import Advance
from surrogate import Learner

# Fixed, not the number of workers, so that a seed gives the same runs on every machine.
_RUNS_PER_ROUND = 4


class Refinement:
    """`points` holds the whole catalogue once for each scenario."""

    def __init__(
        self, points: Floats, weights: Floats, evaluate: Callable[[Indices], Floats], seed: int
    ) -> None:
        self._points, self._weights, self._evaluate, self._seed = points, weights, evaluate, seed
        self.rows: Indices = np.zeros(0, dtype=np.intp)
        self._values: list[Floats] = []
        self._learners: dict[int, Learner] = {}

    def add(self, rows: Sequence[int] | Indices) -> None:
        known = set(self.rows.tolist())
        new = np.array([row for row in dict.fromkeys(map(int, rows)) if row not in known], np.intp)
        if new.size:
            self._values.append(self._evaluate(new))
            self.rows = np.append(self.rows, new)
            self._learners.clear()

    def damages(self, scenario: int) -> tuple[Floats, Floats]:
        """The damage of each event, and the 90% interval of their mean."""
        own = self._span(scenario)
        if len(self.rows) == len(self._points):
            exact = np.concatenate(self._values)[np.argsort(self.rows)][own]
            return exact, np.full(2, self._weights @ exact)
        learned = self._learner(scenario).result()
        return learned.prediction[own, 0], learned.interval(0.9)[:, 0]

    def refine(
        self,
        scenarios: Sequence[int],
        tolerance: float,
        most_rows: int,
        affordable: Callable[[int], bool],
        advance: Advance,
    ) -> None:
        """Add runs until the mean of each of `scenarios` is within the tolerance."""
        errors, settled = dict.fromkeys(scenarios, np.inf), False
        most_rows = min(most_rows, len(self._points))
        while (room := min(_RUNS_PER_ROUND, most_rows - len(self.rows))) > 0 and affordable(room):
            # Fits are the cost here, so look no further than the first scenario that falls short.
            for index in sorted(errors, key=lambda index: -errors[index]):
                errors[index] = self._error(index)
                if errors[index] > tolerance:
                    settled = False
                    break
            else:
                if settled:
                    return
                # An interval that is narrow once may be luck: it must survive one more round.
                settled, index = True, max(errors, key=lambda index: errors[index])
            advance(len(self.rows), most_rows, f"{len(self.rows)} events, ±{errors[index]:.1%}")
            self.add(self._learner(index).ask(room))
            errors[index] /= 2  # so that a scenario which cannot settle does not starve the others

    def _error(self, scenario: int) -> float:
        """Half the interval, as a share of the mean."""
        learned = self._learner(scenario).result()
        size = learned.mean[0]
        return float(np.ptp(learned.interval(0.9)) / (2 * size)) if size else 0.0

    def _span(self, scenario: int) -> slice:
        return slice(scenario * len(self._weights), (scenario + 1) * len(self._weights))

    def _learner(self, scenario: int) -> Learner:
        """All learners see the same points and runs. They differ in whose mean they are after."""
        if scenario not in self._learners:
            weights = np.zeros(len(self._points))
            weights[self._span(scenario)] = self._weights
            learner = Learner(self._points, weights=weights, max_runs=len(weights), seed=self._seed)
            learner.tell(self.rows, np.concatenate(self._values)[:, None])
            self._learners[scenario] = learner
        return self._learners[scenario]
