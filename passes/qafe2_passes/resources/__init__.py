"""Exact resource counts, without writing the circuit out.

Start with ``counting``, which lowers a circuit and adds up the gates of its distinct blocks.
``depth`` finds the longest chain of gates, and ``layers`` the rotation depth.
"""

from qafe2_passes.resources.counting import CostTree, Resources, count_resources

__all__ = ["CostTree", "Resources", "count_resources"]
