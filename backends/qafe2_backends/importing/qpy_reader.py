"""QPY files, through Qiskit's reader. The format holds data alone: no pickle and no code."""

from __future__ import annotations

import io

from qiskit import qpy

from qafe2_backends.importing import qiskit_reader
from qafe2_backends.naming import printable
from qafe2_ir import Circuit, InputError

MAGIC = b"QISKIT"

# Earlier versions hold parameters as SymPy source or SymEngine objects, which are unsafe to load.
_OLDEST_VERSION = 13


def read(data: bytes) -> Circuit:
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
    try:
        (circuit,) = qpy.load(io.BytesIO(data))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is no Exception
        raise InputError(f"Qiskit cannot read the QPY file: {printable(str(error), 300)}") from None
    return qiskit_reader.read(circuit)
