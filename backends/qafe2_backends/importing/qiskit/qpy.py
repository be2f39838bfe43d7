"""QPY files, through Qiskit's reader. The format holds data alone: no pickle and no code."""

from __future__ import annotations

import io

from qiskit import qpy

from qafe2_backends.importing.qiskit import reader as qiskit_reader
from qafe2_backends.naming import printable
from qafe2_ir import Circuit, InputError
from qafe2_ir.checks import MAX_WIDTH, whole

MAGIC = b"QISKIT"

# Earlier versions hold parameters as SymPy source or SymEngine objects, which are unsafe to load.
_OLDEST_VERSION = 13
_FIRST_WITH_OFFSETS = 16


def read(data: bytes, dynamic: str) -> Circuit:
    """The one circuit in the file."""
    if not isinstance(data, bytes | bytearray):
        raise InputError(f"from_qpy needs the bytes of a file; got a {type(data).__name__}")
    if not data.startswith(MAGIC) or len(data) < 18:
        raise InputError("this is not a QPY file: it must begin with QISKIT and a header")
    if (version := data[len(MAGIC)]) < _OLDEST_VERSION:
        raise InputError(
            f"the file is in version {version} of QPY, which is not safe to load from others. If "
            f"you trust it, load it in Qiskit and save it again"
        )
    if (count := int.from_bytes(data[10:18], "big")) != 1:
        raise InputError(f"the QPY file must hold one circuit; it holds {count:,}")
    # Qiskit would make every qubit and bit that the circuit's header declares.
    header = int.from_bytes(data[20:28], "big") if version >= _FIRST_WITH_OFFSETS else 20
    for start, kind in ((header + 5, "qubits"), (header + 9, "bits")):
        declared = int.from_bytes(data[start : start + 4], "big")
        whole(f"the QPY file's number of {kind}", declared, 0, MAX_WIDTH)
    try:
        (circuit,) = qpy.load(io.BytesIO(data))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is no Exception
        raise InputError(f"Qiskit cannot read the QPY file: {printable(str(error), 300)}") from None
    return qiskit_reader.read(circuit, dynamic, from_file=True)
