"""The methods to compare: ours by name, and others' by where they can be imported from."""

import dataclasses
import runpy
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from floodmark.errors import InputError, suggestion
from surrogate import METHODS, Method

_REMEDY = (
    "Name a Method, a scikit-learn regressor, a GPyTorch kernel, or the class of a BoTorch model "
    "or acquisition, as in sklearn.svm:SVR or mine.py:METHOD"
)


def chosen_methods(methods: Sequence[str] | Mapping[str, Any]) -> dict[str, Method]:
    if not methods:
        raise InputError("--methods", "no method is named", suggestion("", METHODS))
    given = methods if isinstance(methods, Mapping) else {name: name for name in methods}
    return {label: _method(label, part) for label, part in given.items()}


def identity(part: Any) -> Any:
    """What a kept replay is known by. The `repr` of a kernel or a regressor leaves much out."""
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return type(part).__name__, {name: identity(one) for name, one in vars(part).items()}
    if hasattr(part, "state_dict") and not isinstance(part, type):
        modules = [
            {name: one for name, one in vars(module).items() if isinstance(one, int | float | str)}
            for module in part.modules()
        ]
        return repr(part), modules, {name: one.tolist() for name, one in part.state_dict().items()}
    if hasattr(part, "get_params") and not isinstance(part, type):
        return type(part).__name__, part.get_params()
    return part


def _method(label: str, part: Any) -> Method:
    if isinstance(part, str) and ":" not in part:
        if part not in METHODS:
            cause = f"there is no method '{part}'"
            raise InputError("--methods", cause, suggestion(part, METHODS))
        return METHODS[part]
    try:
        method = Method.around(_imported(part) if isinstance(part, str) else part)
    except (ValueError, TypeError) as error:
        cause = f"'{label}' cannot be used: {str(error).rstrip('.')}"
        raise InputError("--methods", cause, _REMEDY) from None
    if not hasattr(method.model, "fit") or isinstance(method.model, type):
        raise InputError("--methods", f"'{label}' is no method, model or acquisition", _REMEDY)
    return method


def _imported(address: str) -> Any:
    place, _, name = address.rpartition(":")
    try:
        if place.endswith(".py"):
            return runpy.run_path(place)[name]
        return getattr(import_module(place), name)
    except (KeyError, AttributeError):
        raise InputError("--methods", f"{place} has no '{name}'", _REMEDY) from None
    except (ImportError, OSError, SyntaxError) as error:
        raise InputError("--methods", f"{place} cannot be imported: {error}", _REMEDY) from None
