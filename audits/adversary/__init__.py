"""The exact worst case of a price rule, over all instances and valuations."""

from audits.adversary.verdict import WorstCase, worst_case

__all__ = ["WorstCase", "worst_case"]
