"""Exact resource counts, without writing the circuit out."""

from qafe2_passes.resources.counting import CostTree, Resources, count_resources

__all__ = ["CostTree", "Resources", "count_resources"]
