"""What to tell a user about a model's settings: those that do nothing, and those that may help."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from qafe2.circuits.settings import Settings
from qafe2.fe2.materials.material import Material, RegionalMaterial
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.model.model import Model


def idle_options(model: Model, options: dict[str, Any], linear: bool) -> Iterator[str]:
    """Notes on the settings that were given, and that this model has no use for."""
    if linear and model.load_steps > 1:
        yield (
            f"the cells are linear, so load_steps = {model.load_steps} gives the same result as "
            "one step"
        )
    if linear and not model.line_search:
        yield "line_search has no effect, as the cells are linear"
    cells = [cell for cell, _ in model.partition()]
    ready = [cell for cell in cells if isinstance(cell, Material)]
    # Beside a cell, only a material that runs circuits of its own would be expected to obey.
    if len(ready) < len(cells):
        ready = [material for material in ready if isinstance(material, QuantumMaterial)]
    defaults = {"backend": "builtin", "shortcut": False}
    given = [name for name, value in options.items() if value != defaults.get(name)]
    given += [
        field.name
        for field in fields(Settings)
        if field.compare and getattr(model.settings, field.name) != field.default
    ]
    if ready and given:
        names = ", ".join(dict.fromkeys(type(material).__name__ for material in ready))
        ignored = ", ".join(given)
        yield f"a ready-made material ({names}) keeps its own settings, and ignores {ignored}"


def newton_remedies(model: Model, body: RegionalMaterial) -> Iterator[str]:
    """What could make Newton's method converge on this model."""
    materials = [part.material for part, _ in body.shares]
    if any(isinstance(x, QuantumMaterial) and x.arguments["shots"] for x in materials):
        yield "use more shots"
    if not body.linear and not model.line_search:
        yield "turn the line search on"
    if any(type(x) is not QuantumMaterial for x in materials):
        yield "check that the material's tangent is the derivative of its stress"
