"""A small, immutable, hierarchical representation of quantum circuits.

Qubit 0 of a register is its least significant bit, angles are in radians, and global phase is kept.

Start with ``operations``, which has the nodes, and ``block``, which has the named pieces of circuit
that hold them. ``walker`` visits a circuit's gates, and ``rewriting`` makes changed copies.
``blocks`` is the library, and ``oracles``, ``synthesis`` and ``walsh`` build its larger members.
"""

from qafe2_ir import blocks, gates
from qafe2_ir.block import Block, BlockLike, Circuit, as_block
from qafe2_ir.block_encoding import BlockEncoding, lcu
from qafe2_ir.errors import ComputationError, InputError
from qafe2_ir.gate_table import GATES
from qafe2_ir.operations import (
    Adjoint,
    Body,
    Call,
    Conjugate,
    Controlled,
    Gate,
    Measure,
    Operation,
    PostSelect,
    Repeat,
)
from qafe2_ir.registers import Registers
from qafe2_ir.walsh import WalshSeries

__all__ = [
    "GATES",
    "Adjoint",
    "Block",
    "BlockEncoding",
    "BlockLike",
    "Body",
    "Call",
    "Circuit",
    "ComputationError",
    "Conjugate",
    "Controlled",
    "Gate",
    "InputError",
    "Measure",
    "Operation",
    "PostSelect",
    "Registers",
    "Repeat",
    "WalshSeries",
    "as_block",
    "blocks",
    "gates",
    "lcu",
]
