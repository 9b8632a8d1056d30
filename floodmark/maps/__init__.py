"""Where the risk is: per cell, per building, per zone and per class."""

from floodmark.maps.risk_maps import Exposed, GroupRisk, MapError, RiskMaps

__all__ = ["Exposed", "GroupRisk", "MapError", "RiskMaps"]
