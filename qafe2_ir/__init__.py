"""A small, immutable, hierarchical representation of quantum circuits.

Qubit 0 of a register is its least significant bit, angles are in radians, and global phase is kept.

Start with ``operations``, which has the nodes, and ``block``, which has the named pieces of circuit
that hold them. ``walker`` visits a circuit's gates, and ``rewriting`` makes changed copies.
``expressions`` and ``binding`` have symbolic angles, and ``dynamic`` measures in mid-circuit.
``blocks`` is the library, and ``oracles``, ``synthesis`` and ``walsh`` build its larger members.
``arrays`` serves their fast actions.
"""

from qafe2_ir import blocks, gates
from qafe2_ir.binding import bind, free_parameters
from qafe2_ir.block import Block, BlockLike, Circuit, as_block
from qafe2_ir.block_encoding import BlockEncoding, lcu
from qafe2_ir.dynamic.conditions import Condition
from qafe2_ir.dynamic.nodes import Accept, Assign, MeasureInto, Reset
from qafe2_ir.errors import ComputationError, InputError
from qafe2_ir.expressions import Expression, Parameter
from qafe2_ir.gate_table import GATES
from qafe2_ir.operations import (
    Adjoint,
    Barrier,
    Body,
    Call,
    Conjugate,
    Controlled,
    Gate,
    If,
    Measure,
    Operation,
    PostSelect,
    Repeat,
)
from qafe2_ir.registers import Registers
from qafe2_ir.walsh import WalshSeries

__all__ = [
    "GATES",
    "Accept",
    "Adjoint",
    "Assign",
    "Barrier",
    "Block",
    "BlockEncoding",
    "BlockLike",
    "Body",
    "Call",
    "Circuit",
    "ComputationError",
    "Condition",
    "Conjugate",
    "Controlled",
    "Expression",
    "Gate",
    "If",
    "InputError",
    "Measure",
    "MeasureInto",
    "Operation",
    "Parameter",
    "PostSelect",
    "Registers",
    "Repeat",
    "Reset",
    "WalshSeries",
    "as_block",
    "bind",
    "blocks",
    "free_parameters",
    "gates",
    "lcu",
]
