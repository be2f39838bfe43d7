"""How wide a state this machine can hold."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from qafe2_ir import InputError

_BYTES_PER_AMPLITUDE = 16
_WORKING_COPIES = 4
_LATER_MAPPINGS = 256 << 20  # bytes of address space for libraries and threads yet to start
_ASSUMED_MEMORY = 8 << 30  # bytes, where the operating system does not report its memory


class StateTooLargeError(InputError):
    """A simulator cannot hold the state."""


def machine_memory() -> int:
    """The bytes of memory that this process may use."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = _ASSUMED_MEMORY
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):  # Windows has no ulimit
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            memory = min(memory, limit)
    return memory


def free_memory() -> int:
    """``machine_memory``, less the address space that is taken, where ``ulimit -v`` counts it."""
    memory = machine_memory()
    with suppress(ImportError, OSError):  # only Linux reports it
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            memory = min(memory, max(limit - mapped - _LATER_MAPPINGS, (limit - mapped) // 4))
    return memory


def state_bytes(qubits: int) -> int:
    """The memory that a state takes with its working copies."""
    return _BYTES_PER_AMPLITUDE * _WORKING_COPIES << qubits


def widest_state() -> int:
    """The most qubits whose state fits in memory with its working copies."""
    return (machine_memory() // state_bytes(0)).bit_length() - 1


def check_state_fits(qubits: int, remedy: str = "make the circuit narrower") -> None:
    """Refuse a state too large for memory, before it is allocated."""
    if qubits > (limit := widest_state()):
        size = f"{2.0 ** (qubits - 26):,.0f}" if qubits < 64 else f"2^{qubits - 26}"
        raise StateTooLargeError(
            f"the state is too large for memory: {qubits} qubits at once take {size} GiB a copy, "
            f"and this machine can simulate {limit} qubits; {remedy}, or estimate the resources "
            "without simulating"
        )
