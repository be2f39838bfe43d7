"""Two circuits as flat lists of gates, for the methods that hold no state vector."""

from __future__ import annotations

from qafe2_backends.validation.equivalence.answer import Question, UndecidedError
from qafe2_ir import Controlled, Gate
from qafe2_passes import count_resources
from qafe2_passes.optimising.unfused import lower_unfused
from qafe2_passes.readings import explicit_readings

_MAX_GATES = 1_000_000


def written_out(question: Question) -> tuple[list[Gate], list[Gate], int]:
    """Each circuit's gates without its readings, and the wires of both, who share their scratch."""
    blocks = question.one, question.other
    if explicit_readings(blocks[0])[1] != explicit_readings(blocks[1])[1]:
        raise UndecidedError("they post-select differently")
    for block in blocks:
        cost = count_resources(block)
        if (size := cost.cnot + cost.u3) > _MAX_GATES:
            raise UndecidedError(
                f"{block.name!r} has {size:,} gates, and at most {_MAX_GATES:,} are written out"
            )
    flats = [lower_unfused(block, Controlled) for block in blocks]
    first, second = ([op for op in flat.operations if type(op) is Gate] for flat in flats)
    return first, second, max(flat.width + flat.scratch for flat in flats)
