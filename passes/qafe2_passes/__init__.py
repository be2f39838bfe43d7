"""Passes from circuits to circuits, and from circuits to numbers."""

from qafe2_passes.inlining import expose_scratch, flatten

__all__ = ["expose_scratch", "flatten"]
