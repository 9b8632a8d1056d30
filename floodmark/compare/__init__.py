"""Replay learning methods on a table of known damages, and score them against the truth."""

from floodmark.compare.benchmark import write_benchmark
from floodmark.compare.benchmark.cases import CASES, Case
from floodmark.compare.comparison import Comparison, compare

__all__ = ["CASES", "Case", "Comparison", "compare", "write_benchmark"]
