"""The model check: which rows do not hold, and what looks like a mistake."""

from .report import Check, weightiest

__all__ = ["Check", "weightiest"]
