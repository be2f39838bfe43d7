"""A device's idle qubits, which an import leaves out so that they are not counted or priced."""

from __future__ import annotations

from qafe2_ir.messages import note

_FEWEST_IDLE = 8


def is_mostly_idle(width: int, used: int) -> bool:
    """Whether a register is so much wider than its use that it stands for a whole device."""
    return 0 < used < width - used and width - used >= _FEWEST_IDLE


def note_left_out(width: int, kept: int) -> None:
    """Tell the user if only ``kept`` of a device's ``width`` qubits were imported."""
    if kept < width:
        note(
            f"{width - kept:,} of the device's {width:,} qubits are idle and were left out; the "
            "others are numbered from 0"
        )
