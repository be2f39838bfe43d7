"""The units of length that headers name."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qafe2_ir import InputError

_METRES = {"pm": 1e-12, "å": 1e-10, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "inch": 0.0254}
_METRES |= dict.fromkeys(("um", "µm", "μm", r"\u00b5m", "micron", "microns"), 1e-6)


def in_one_unit(steps: Sequence[float], units: Sequence[str]) -> tuple[float, ...]:
    """Distances that can be compared, from one in each unit. NaN stands for an unknown one."""
    used = {unit for step, unit in zip(steps, units, strict=True) if not math.isnan(step)}
    if len(used) < 2:
        return tuple(steps)
    if not all(str(unit).lower() in _METRES for unit in used):
        raise InputError(f"cannot compare the axes' units {sorted(used)}. Save it with one")
    return tuple(s * _METRES.get(unit.lower(), 1) for s, unit in zip(steps, units, strict=True))
