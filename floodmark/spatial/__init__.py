"""Floods that strike many places at once: spatial event sets and regional loss."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports

if TYPE_CHECKING:
    from floodmark.spatial.catalogue import Catalogue
    from floodmark.spatial.conditional import ConditionalModel, fit_conditional
    from floodmark.spatial.region import RegionModel, fit_region
    from floodmark.spatial.study import SpatialResult, run_study
    from floodmark.spatial.tail_dependence import tail_measures

__all__ = [
    "Catalogue",
    "ConditionalModel",
    "RegionModel",
    "SpatialResult",
    "fit_conditional",
    "fit_region",
    "run_study",
    "tail_measures",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "catalogue": ("Catalogue",),
        "conditional": ("ConditionalModel", "fit_conditional"),
        "tail_dependence": ("tail_measures",),
        "region": ("RegionModel", "fit_region"),
        "study": ("SpatialResult", "run_study"),
    },
)
