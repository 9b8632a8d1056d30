"""From water levels to damage, and from damages to risk."""

from floodmark.risk.curve import RiskCurve
from floodmark.risk.damage import DamageModel
from floodmark.risk.estimate import Estimate
from floodmark.risk.insurance import AnnualLosses
from floodmark.risk.one_flood import FloodDamage, flood_damage

__all__ = ["AnnualLosses", "DamageModel", "Estimate", "FloodDamage", "RiskCurve", "flood_damage"]
