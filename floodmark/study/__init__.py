"""One study: its settings, its simulator runs and its result."""

from floodmark.risk import Estimate
from floodmark.study.result import Result

__all__ = ["Estimate", "Result"]
