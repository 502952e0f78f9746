"""A recording in; its beats, features, states and report out."""

from host.analysis.pipeline import analyze
from host.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
