"""What floods will cost a place per year, and how sure that is."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark._shadowing import warn_of_shadows
from floodmark._version import __version__
from floodmark.errors import FloodmarkError, InputError, RunError

if TYPE_CHECKING:
    from floodmark.init import init_study
    from floodmark.workflow import ask, check, run, tell

warn_of_shadows()

__all__ = [
    "FloodmarkError",
    "InputError",
    "RunError",
    "__version__",
    "ask",
    "check",
    "init_study",
    "run",
    "tell",
]
__getattr__ = lazy_exports(
    __name__, {"init": ("init_study",), "workflow": ("ask", "check", "run", "tell")}
)
