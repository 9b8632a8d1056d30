"""Learn an expensive function from few runs.

The parts that a `Method` is made of are in `surrogate.designs`, `surrogate.models`,
`surrogate.acquisitions` and `surrogate.stopping`; what each must provide is in
`surrogate.protocols`.
"""

from surrogate import acquisitions, designs, models, protocols, stopping
from surrogate.active_learning import fit, learn
from surrogate.learned import Learned, Step
from surrogate.learner import Learner, NoRunsError
from surrogate.methods import METHODS, Method
from surrogate.regression import Regression, regress
from surrogate.storage import Surrogate, load

__all__ = [
    "METHODS",
    "Learned",
    "Learner",
    "Method",
    "NoRunsError",
    "Regression",
    "Step",
    "Surrogate",
    "acquisitions",
    "designs",
    "fit",
    "learn",
    "load",
    "models",
    "protocols",
    "regress",
    "stopping",
]
