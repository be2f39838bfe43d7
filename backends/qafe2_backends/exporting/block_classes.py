"""The table of block classes that a saved circuit may name."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import isabstract
from types import MappingProxyType

from qafe2_ir import blocks
from qafe2_ir.block import Block, Circuit

# Exporting a class from ``qafe2_ir.blocks`` is all that it takes to enter the table.
BLOCK_CLASSES: Mapping[str, type[Block]] = MappingProxyType(
    {
        kind.__name__: kind
        for kind in (Circuit, *(getattr(blocks, name) for name in blocks.__all__))
        if isinstance(kind, type) and issubclass(kind, Block) and not isabstract(kind)
    }
)
