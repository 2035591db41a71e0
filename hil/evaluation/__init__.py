"""A results folder against the truth: how large the errors were, and whether they were bounded."""

from hil.evaluation.figures import TRUTH_TOLERANCE_M, Evaluation, Figures, Hazard, evaluate
from hil.evaluation.text import describe

__all__ = ["TRUTH_TOLERANCE_M", "Evaluation", "Figures", "Hazard", "describe", "evaluate"]
