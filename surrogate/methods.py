"""A method is a design, a model, an acquisition and a stopping rule. These have names."""

from dataclasses import dataclass, field

from surrogate.acquisitions import ALM, MeanError
from surrogate.designs import Dissimilar, Grid, InOrder, Random, Spread
from surrogate.models import BoTorchProcess, GaussianProcess, Linear, SampleMean, TreedProcess
from surrogate.protocols import Acquisition, Design, Model, StoppingRule
from surrogate.stopping import MeanBand


@dataclass(frozen=True, kw_only=True)
class Method:
    """A strategy of active learning. The defaults are those of `auto`."""

    design: Design = field(default_factory=Spread)
    """The initial design."""
    model: Model = field(default_factory=GaussianProcess)
    """The emulator."""
    acquisition: Acquisition | None = field(default_factory=MeanError)
    """Chooses each further run. With None, every run comes from the design."""
    stop: StoppingRule | None = None
    """Ends the loop once it holds twice running, whatever the tolerance."""
    rota: bool = False
    """Round robin: outputs take turns to choose a run, and stop one by one."""


METHODS: dict[str, Method] = {
    "auto": Method(),
    "treed-alm": Method(
        design=Dissimilar(), model=TreedProcess(), acquisition=ALM(), stop=MeanBand(), rota=True
    ),
    "gp-alm": Method(model=BoTorchProcess(), acquisition=ALM()),
    "mda-linear": Method(design=Dissimilar(), model=Linear(), acquisition=None),
    "grid": Method(design=Grid(), model=Linear(), acquisition=None),
    "random": Method(design=Random(), model=SampleMean(), acquisition=None),
    "all": Method(design=InOrder(), model=SampleMean(), acquisition=None),
}


def as_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if method not in METHODS:
        raise ValueError(f"There is no method {method!r}. Use one of: {', '.join(METHODS)}.")
    return METHODS[method]
