"""Recognises the parts of other libraries, so that they drop into a `Method` as they are."""

from functools import partial
from typing import Any

from surrogate.acquisitions import BoTorchAcquisition
from surrogate.models import BoTorchProcess, ScikitLearn


def as_model(given: Any) -> Any:
    if _is(given, "gpytorch", "Kernel"):
        return BoTorchProcess(kernel=given)
    if _is(given, "botorch", "Model") and not isinstance(given, type | partial):
        raise ValueError(
            "This BoTorch model is made already, but each step needs a new one. Give its class, "
            "or a function from train_X and train_Y to the model."
        )
    if hasattr(given, "get_params") and hasattr(given, "predict"):
        return ScikitLearn(given() if isinstance(given, type) else given)
    is_factory = callable(given) and not isinstance(given, type) and not hasattr(given, "fit")
    if is_factory or _is(given, "botorch", "Model"):
        return BoTorchProcess(model=given)
    return given


def as_acquisition(given: Any) -> Any:
    if not _is(given, "botorch", "AcquisitionFunction"):
        return given
    if not isinstance(given, type | partial):
        raise ValueError(
            "This acquisition function is tied to its model, but each step has a new one. Give "
            "its class, or acquisitions.BoTorchAcquisition(function of the model)."
        )
    return BoTorchAcquisition(given)


def role_of(given: Any) -> str:
    """Which field of a `Method` a library's part belongs in."""
    return "acquisition" if _is(given, "botorch", "AcquisitionFunction") else "model"


def _is(given: Any, library: str, name: str) -> bool:
    """Whether it is such a class, an instance or a partial of one. Nothing is imported to ask."""
    given = given.func if isinstance(given, partial) else given
    bases = (given if isinstance(given, type) else type(given)).__mro__
    return any(one.__name__ == name and one.__module__.startswith(library) for one in bases)
