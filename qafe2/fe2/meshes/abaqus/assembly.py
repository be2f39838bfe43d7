"""From parts and their instances to one listing, in which every name keeps its scope."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.fe2.meshes.abaqus.coordinates import Motion, placement
from qafe2.fe2.meshes.abaqus.deck import Deck, Element, Label, Name
from qafe2.fe2.meshes.abaqus.keywords import Card, read_cards
from qafe2.fe2.meshes.abaqus.surfaces import read_surfaces
from qafe2.fe2.meshes.element_types import shape_of
from qafe2.fe2.meshes.listing import Group, RawMesh
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import IndexArray


def read_abaqus(path: Path) -> RawMesh:
    """The nodes, elements, sets and surfaces of every instance in the file."""
    deck = Deck()
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    cards = read_cards(path)
    _check_nesting(cards)
    inside = outside
    for card in cards:
        with card.named_in_errors():
            if card.keyword == "PART":
                if (name := deck.key(card.options.get("NAME", ""))) in parts:
                    raise InputError(f"the part {card.options.get('NAME')!r} is defined twice")
                inside = parts[name] = []
            elif card.keyword == "INSTANCE":
                instances.append((card, inside := []))
            elif card.keyword == "ASSEMBLY":
                deck.assembly = card.options.get("NAME", "").upper()
            elif card.keyword in ("ENDPART", "ENDINSTANCE"):
                inside = outside
            else:
                inside.append(card)
    for card, own in instances:
        with card.named_in_errors():
            name, part = deck.key(card.required("NAME")), card.required("PART").upper()
            if part not in parts:
                raise InputError(f"the part {card.options['PART']!r} is not defined")
            if name in deck.parts:
                raise InputError(f"the instance {card.options['NAME']!r} is defined twice")
            motion = placement(card)
        deck.parts[name] = part
        deck.add(parts[part] + own, name, motion)
    if not instances:  # a file of parts alone
        for name, own in parts.items():
            deck.parts[name] = name
            deck.add(own, name, Motion())
    deck.add(outside, "", Motion())
    return _listing(deck)


def _check_nesting(cards: list[Card]) -> None:
    """Refuse a block that is not closed, as in a file that was cut short."""
    opened: list[Card] = []
    for card in cards:
        if card.keyword in ("PART", "ASSEMBLY", "INSTANCE"):
            if opened and (opened[-1].keyword, card.keyword) != ("ASSEMBLY", "INSTANCE"):
                break
            opened.append(card)
        elif opened and card.keyword == f"END{opened[-1].keyword}":
            opened.pop()
    if opened:
        with opened[-1].named_in_errors():
            raise InputError(f"it has no *END {opened[-1].keyword}; is the file cut short?")


def _listing(deck: Deck) -> RawMesh:
    surfaces = read_surfaces(deck)
    faces = {key: face for surface in surfaces.values() for key, face in surface.faces.items()}
    node_number = {label: number for number, label in enumerate(deck.nodes)}
    cells = [*deck.elements.values(), *faces.values()]
    blocks, numbers = _blocks(deck, cells, node_number)
    cell_number = dict(zip([*deck.elements, *faces], numbers.tolist(), strict=True))
    _note_unused_elements(deck)

    def group(kind: str, name: Name, members: Iterable[int], of_nodes: bool) -> Group:
        scope, own = name
        return Group(
            deck.spelt(name),
            f"{kind.lower()} {deck.spelt(name)}",
            np.array([number for number in members if number >= 0], dtype=np.intp),
            of_nodes,
            short_name=deck.spellings[own] if scope else "",
            family=f"{kind} of {deck.parts[scope]}" if scope else "",
        )

    def defined(kind: str, name: Name, labels: Collection[Label], of_nodes: bool) -> Group:
        """The group of the labels that the file defines, with a note on any others."""
        number_of: Mapping[Any, int] = node_number if of_nodes else cell_number
        if missing := [label for label in labels if label not in number_of]:
            note(
                f"the {kind.lower()} {deck.spelt(name)!r} lists {len(missing)} number(s) that the "
                f"mesh file does not define, such as {deck.spelt(missing[0])}; they are left out"
            )
        return group(kind, name, (number_of.get(label, -1) for label in labels), of_nodes)

    groups = [
        defined(kind, name, labels, of_nodes=kind == "NSET")
        for kind, sets in deck.sets.items()
        for name, labels in sets.items()
    ]
    for name, surface in surfaces.items():
        if surface.nodes:
            found = defined("SURFACE", name, surface.nodes, of_nodes=True)
        else:
            found = group("SURFACE", name, (cell_number[key] for key in surface.faces), False)
        groups.append(replace(found, why_empty=surface.unread or found.why_empty))
    points = np.array(list(deck.nodes.values())).reshape(-1, 3)
    return RawMesh(points, blocks, groups)


def _blocks(
    deck: Deck, cells: list[Element], node_number: dict[Label, int]
) -> tuple[list[tuple[str, IndexArray]], IndexArray]:
    """A block for each cell type, and each cell's number through the blocks; −1 if left out."""
    by_type: dict[str, list[int]] = defaultdict(list)
    for place, cell in enumerate(cells):
        if cell.cell_type:
            by_type[cell.cell_type].append(place)
    try:
        blocks = [
            (name, np.array([[node_number[n] for n in cells[place].nodes] for place in places]))
            for name, places in by_type.items()
        ]
    except KeyError as error:
        raise InputError(f"node {deck.spelt(error.args[0])} is used but not defined") from None
    ordered = [place for places in by_type.values() for place in places]
    numbers = np.full(len(cells), -1)
    numbers[ordered] = np.arange(len(ordered))
    return blocks, numbers


def _note_unused_elements(deck: Deck) -> None:
    for name, count in deck.left_out.items():
        note(f"{count} element(s) of type {name} are no continuum, and are left out")
    counts = Counter(shape_of(name).dimension for name, _ in deck.elements.values() if name)
    if lower := sum(count for dimension, count in counts.items() if dimension < max(counts)):
        note(
            f"{lower} element(s) of a lower dimension than the body, such as trusses, beams or "
            "skins, add no stiffness; they only mark boundaries"
        )
