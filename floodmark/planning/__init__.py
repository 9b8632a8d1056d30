"""The planner's questions: where the risk is, what the future does to it, which measure pays."""

from floodmark.planning.agenda import Agenda, read_agenda
from floodmark.planning.appraisal import Appraisal, Payoff, Range, WorseOff
from floodmark.planning.futures import Future
from floodmark.planning.measures import Measure
from floodmark.planning.plan import Plan
from floodmark.planning.planner import make_plan
from floodmark.planning.tidal_flooding import TidalFlooding

__all__ = [
    "Agenda",
    "Appraisal",
    "Future",
    "Measure",
    "Payoff",
    "Plan",
    "Range",
    "TidalFlooding",
    "WorseOff",
    "make_plan",
    "read_agenda",
]
