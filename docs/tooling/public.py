"""The public names, as architecture.md declares them, and the reference page of each."""

import inspect
import re
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Each page of the reference, with the modules whose names it shows. The longest prefix of a name's
# own module decides, so a new name always finds a page.
TOPICS = {
    "Mechanics": {
        "Cells": "qafe2.cells qafe2.physics",
        "Solving": "qafe2",
        "Studies": "qafe2.homogenisation.studies qafe2.reproduction",
        "Estimating": "qafe2.homogenisation.estimation",
        "Running elsewhere": (
            "qafe2.circuits.readout qafe2.files.exports qafe2.homogenisation.decoding"
        ),
        "Meshes": "qafe2.fe2.meshes qafe2.fe2.results.selections",
        "Two-scale analysis": "qafe2.fe2 qafe2.homogenisation.executors",
    },
    "The IR": {
        "Circuits and nodes": "qafe2_ir",
        "Gates": "qafe2_ir.gates",
        "Block encodings": (
            "qafe2_ir.block_encoding qafe2_ir.blocks.amplification qafe2_ir.blocks.pauli "
            "qafe2_ir.blocks.phase_estimation"
        ),
        "Transforms and states": "qafe2_ir.blocks",
        "Rotations by a function": (
            "qafe2_ir.blocks.rotation qafe2_ir.blocks.polynomial qafe2_ir.blocks.lookup "
            "qafe2_ir.blocks.labellers"
        ),
        "Walsh series": "qafe2_ir.walsh",
        "Arithmetic": "qafe2_ir.blocks.arithmetic qafe2_ir.blocks.logic",
        "Oracles": (
            "qafe2_ir.oracles qafe2_ir.blocks.arithmetic.computed qafe2_ir.blocks.arithmetic.flags "
            "qafe2_ir.blocks.arithmetic.sharing qafe2_ir.blocks.arithmetic.layered"
        ),
    },
    "Passes": {
        "Lowering and rewriting": "qafe2_passes",
        "Counting": "qafe2_passes.resources qafe2_passes.graphs",
    },
    "Backends": {
        "Simulating": "qafe2_backends",
        "Amplitude estimation": "qafe2_backends.simulators.ladder",
        "Wide circuits": "qafe2_backends.simulators.sparse",
        "Exporting to SDKs": "qafe2_backends.sdks qafe2_backends.sdk_backend",
        "Files and drawings": "qafe2_backends.exporting qafe2_backends.drawing",
        "Importing": "qafe2_backends.importing",
        "Checking": "qafe2_backends.validation qafe2_backends.testing",
        "Hardware estimates": "qafe2_backends.hardware",
    },
}


@dataclass(frozen=True)
class PublicName:
    """A name, the public module to import it from, and what it stands for."""

    module: str
    name: str
    value: object

    @property
    def path(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def home(self) -> str:
        """The module that defines it."""
        return self.value.__module__ if is_definition(self.value) else self.module

    @cached_property
    def topic(self) -> str:
        matches = [
            (len(prefix), title)
            for pages in TOPICS.values()
            for title, prefixes in pages.items()
            for prefix in prefixes.split()
            if f"{self.home}.".startswith(f"{prefix}.")
        ]
        return max(matches)[1]


def is_definition(value: object) -> bool:
    """Whether this is a function or a class of the project, and not a constant or an alias."""
    defined = inspect.isclass(value) or inspect.isroutine(value) or hasattr(value, "__wrapped__")
    return defined and getattr(value, "__module__", "").startswith("qafe2")


def public_modules() -> list[str]:
    """The modules in the table under "Public names" in architecture.md."""
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = text.partition("\n## Public names\n")[2].partition("\n## ")[0]
    rows = "".join(line for line in section.splitlines() if line.startswith("|"))
    return re.findall(r"`(qafe2[\w.]*)`", rows)


def public_names() -> list[PublicName]:
    """Every entry of those modules' ``__all__``."""
    return [
        PublicName(module.__name__, name, getattr(module, name))
        for module in map(import_module, public_modules())
        for name in module.__all__
    ]


@cache
def documented_names() -> list[PublicName]:
    """Each public object once, under the shortest path in its own package."""

    def preference(entry: PublicName) -> tuple[bool, int]:
        return entry.home.split(".")[0] != entry.module.split(".")[0], entry.module.count(".")

    chosen: dict[tuple[str, int], PublicName] = {}
    for entry in sorted(public_names(), key=preference):
        if not inspect.ismodule(entry.value):
            chosen.setdefault((entry.name, id(entry.value)), entry)
    return list(chosen.values())
