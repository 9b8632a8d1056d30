"""One study: its settings, its simulator runs and its result."""

from floodmark.risk import Estimate
from floodmark.study.result import ErrorBudget, ErrorSource, GridError, Result

__all__ = ["ErrorBudget", "ErrorSource", "Estimate", "GridError", "Result"]
