"""A method is a design, a model, an acquisition and a stopping rule. These have names."""

from dataclasses import dataclass, field
from typing import Any

from surrogate.acquisitions import ALM, BoTorchAcquisition, MeanError
from surrogate.adapting import as_acquisition, as_model, role_of
from surrogate.designs import Dissimilar, Grid, InOrder, Random, Spread
from surrogate.models import (
    BoTorchProcess,
    GaussianProcess,
    Linear,
    SampleMean,
    ScikitLearn,
    TreedProcess,
)
from surrogate.protocols import Acquisition, Design, Model, StoppingRule
from surrogate.stopping import MeanBand


@dataclass(frozen=True, kw_only=True)
class Method:
    """A strategy of active learning. The defaults are those of `auto`."""

    design: Design = field(default_factory=Spread)
    """The initial design."""
    model: Model = field(default_factory=GaussianProcess)
    """The emulator: also a BoTorch model's class, a GPyTorch kernel or a scikit-learn regressor."""
    acquisition: Acquisition | None = field(default_factory=MeanError)
    """Chooses each further run. With None, every run comes from the design.

    The class of a BoTorch acquisition function will do.
    """
    stop: StoppingRule | None = None
    """Ends the loop once it holds twice running, whatever the tolerance."""
    rota: bool = False
    """Round robin: outputs take turns to choose a run, and stop one by one."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", as_model(self.model))
        object.__setattr__(self, "acquisition", as_acquisition(self.acquisition))

    @classmethod
    def around(cls, part: Any) -> "Method":
        """The method `auto` with `part`, a model or a BoTorch acquisition, in place of its own."""
        return part if isinstance(part, Method) else cls(**{role_of(part): part})


@dataclass(frozen=True)
class _SingleTaskGP:
    """BoTorch's, which is loaded only when it is needed."""

    def __call__(self, train_X: Any, train_Y: Any) -> Any:
        from botorch.models import SingleTaskGP

        return SingleTaskGP(train_X, train_Y)


METHODS: dict[str, Method] = {
    "auto": Method(),
    "treed-alm": Method(
        design=Dissimilar(), model=TreedProcess(), acquisition=ALM(), stop=MeanBand(), rota=True
    ),
    "gp-alm": Method(model=BoTorchProcess(), acquisition=ALM()),
    "botorch-ipv": Method(
        model=BoTorchProcess(model=_SingleTaskGP()), acquisition=BoTorchAcquisition()
    ),
    "forest": Method(model=ScikitLearn()),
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
