"""*SURFACE: faces of elements, nodes, and combinations of other surfaces."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qafe2.fe2.meshes.abaqus.deck import Deck, Element, Label, Name
from qafe2.fe2.meshes.abaqus.keywords import Card
from qafe2.fe2.meshes.element_types import ELEMENT_TYPES, shape_of
from qafe2_ir import InputError

_FACE = re.compile(r"(?:S|E|END)([1-9])")
_OPERATIONS: dict[str, Callable[..., set[Any]]] = {
    "UNION": set.union,
    "INTERSECTION": set.intersection,
    "DIFFERENCE": set.difference,
}


@dataclass
class Surface:
    """A surface's faces, keyed by their corners; or its nodes; or why the surface was not read."""

    faces: dict[frozenset[Label], Element] = field(default_factory=dict)
    nodes: set[Label] = field(default_factory=set)
    unread: str = ""


def read_surfaces(deck: Deck) -> dict[Name, Surface]:
    """The surfaces of a deck whose elements and sets are complete."""
    reader = _Reader(deck)
    for scope, card in deck.surfaces:
        with card.named_in_errors():
            reader.add(card, scope)
    return reader.surfaces


class _Reader:
    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self.surfaces: dict[Name, Surface] = {}

    def add(self, card: Card, scope: str) -> None:
        deck, kind = self._deck, card.options.get("TYPE", "ELEMENT").upper() or "ELEMENT"
        surface = self.surfaces.setdefault((scope, deck.key(card.required("NAME"))), Surface())
        rows = [[*row, ""] for row in card.rows if row[0]]
        if "COMBINE" in card.options:
            self._combine(surface, card, scope)
        elif "CROP" in card.options:
            surface.unread = "a cropped surface is not read"
        elif "NODE".startswith(kind):
            surface.nodes.update(n for row in rows for n in deck.members("NSET", row[0], scope))
        elif "ELEMENT".startswith(kind):
            for word, side, *_ in rows:
                for label in deck.members("ELSET", word, scope):
                    faces = self._faces(label, side.upper())
                    surface.faces.update((frozenset(face.nodes), face) for face in faces)
        else:
            surface.unread = f"a surface of TYPE={kind} is not made of the mesh's faces or nodes"

    def _combine(self, surface: Surface, card: Card, scope: str) -> None:
        operation = card.options["COMBINE"].upper() or "UNION"
        parts = [self._deck.look_up(self.surfaces, word, scope, "surface") for word in card.words]
        if operation not in _OPERATIONS or not parts:
            raise InputError(f"COMBINE must be one of {', '.join(_OPERATIONS)}, of some surfaces")
        surface.unread = next((part.unread for part in parts if part.unread), "")
        if not surface.unread:
            kept = _OPERATIONS[operation](*(set(part.faces) for part in parts))
            surface.faces = {k: face for p in parts for k, face in p.faces.items() if k in kept}
            surface.nodes = _OPERATIONS[operation](*(part.nodes for part in parts))

    def _faces(self, label: Label, side: str) -> list[Element]:
        element = self._deck.element(label)
        if element.cell_type is None:
            return []
        shape, facets = shape_of(element.cell_type), _facets(element)
        if side in ("", "SPOS", "SNEG") and shape.dimension < self._dimension:  # a skin or a beam
            return [Element(ELEMENT_TYPES[element.cell_type].shape, element.nodes[: shape.corners])]
        if side in ("SPOS", "SNEG"):  # the top or bottom of a plane body, which is no boundary
            return []
        if side in ("", "EDGE"):
            return [facet for facet in facets if self._uses[frozenset(facet.nodes)] == 1]
        if (face := _FACE.fullmatch(side)) and int(face[1]) <= len(facets):
            return [facets[int(face[1]) - 1]]
        raise InputError(f"element {self._deck.spelt(label)} has no face {side[:20]}")

    @cached_property
    def _dimension(self) -> int:
        types = {element.cell_type for element in self._deck.elements.values()}
        return max(shape_of(name).dimension for name in types if name)

    @cached_property
    def _uses(self) -> Counter[frozenset[Label]]:
        """How many elements have each facet. A free facet has one."""
        elements = self._deck.elements.values()
        return Counter(frozenset(facet.nodes) for whole in elements for facet in _facets(whole))


def _facets(element: Element) -> list[Element]:
    if element.cell_type is None:
        return []
    shape = shape_of(element.cell_type)
    return [Element(shape.facet_shape, [element.nodes[n] for n in ends]) for ends in shape.facets]
