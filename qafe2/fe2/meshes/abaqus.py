"""Abaqus input files.

meshio's reader is not used here. It knows few plane element names, keeps only the last block of
nodes, ends a block at a comment, and ignores instances, all of which lose cells.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qafe2.fe2.meshes.keywords import Card, read_cards
from qafe2.fe2.meshes.listing import Listing
from qafe2.fe2.meshes.topology import LOCAL_FACETS
from qafe2.fe2.positions import Floats
from qafe2_ir import InputError

# The digit after the family is the number of nodes, except for beams, where it is the order.
_PLANE = re.compile(r"(?:CPEG|CPE|CPS|DC2D|DCC2D|AC2D|WARP2D|M3D|R3D|STRI|DS|S)([34689])5?[A-Z]*5?")
_LINE = re.compile(r"(?:T2D|T3D|DC1D|R2D)([23])[A-Z]*|B[23]([123])[A-Z]*")
_PLANE_TYPES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_CONSTRAINTS = ("TIE", "MPC", "EQUATION", "COUPLING")

_Label = tuple[str, int]  # the instance, in capitals, and the number within it


def read_abaqus(path: Path) -> Listing:
    """The nodes, elements, sets and element-based surfaces of every instance in the file."""
    deck = _Deck()
    parts: dict[str, list[Card]] = {}
    cards = iter(read_cards(path))
    for card in cards:
        if card.keyword not in ("PART", "INSTANCE"):
            deck.add(card)
            continue
        inside = []
        while (inner := next(cards, None)) and inner.keyword != f"END {card.keyword}":
            inside.append(inner)
        if card.keyword == "PART":
            parts[card.options.get("NAME", "").upper()] = inside
        elif (part := card.options.get("PART", "").upper()) in parts:
            deck.add_instance(card, parts[part] + inside)
        else:
            raise InputError(f"{card.place}: the instance's part {part!r} is not defined")
    if not deck.instances:  # a file of parts alone
        for name, inside in parts.items():
            deck.add_instance(Card("INSTANCE", {"NAME": name}, path.name), inside)
    return deck.listing()


@dataclass
class _Deck:
    nodes: dict[_Label, Floats] = field(default_factory=dict)
    elements: dict[_Label, tuple[str, list[_Label]]] = field(default_factory=dict)
    # "NSET" or "ELSET" -> (instance, name in capitals) -> members
    sets: dict[str, dict[tuple[str, str], list[_Label]]] = field(
        default_factory=lambda: {"NSET": defaultdict(list), "ELSET": defaultdict(list)}
    )
    spellings: dict[str, str] = field(default_factory=dict)
    instances: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_instance(self, card: Card, cards: list[Card]) -> None:
        name = card.options.get("NAME", "").upper()
        self.instances.append(name)
        for inner in cards:
            self.add(inner, name)
        try:
            rotation, shift = _placement(card)
        except ValueError:
            raise InputError(f"{card.place}: the instance's position is not valid") from None
        for label, point in self.nodes.items():
            if label[0] == name:
                self.nodes[label] = rotation @ point + shift

    def add(self, card: Card, scope: str = "") -> None:
        moved = card.keyword == "SYSTEM" and card.words
        if card.keyword in _GENERATORS or moved or card.options.get("SYSTEM", "R").upper() != "R":
            raise InputError(
                f"{card.place}: *{card.keyword} generates or moves nodes or elements, which is "
                "not supported; write the file with each one listed, as Abaqus/CAE does"
            )
        if card.keyword in _CONSTRAINTS:
            self.notes.append(f"*{card.keyword} in the mesh file is not applied")
        readers = {
            "NODE": self._add_nodes, "ELEMENT": self._add_elements, "SURFACE": self._add_surface,
            "NSET": self._add_set, "ELSET": self._add_set,
        }  # fmt: skip
        try:
            if card.keyword in readers:
                readers[card.keyword](card, scope)
        except (ValueError, IndexError, KeyError) as error:
            reason = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"*{card.keyword} at {card.place}: {reason}") from None

    def listing(self) -> Listing:
        node_number = {label: number for number, label in enumerate(self.nodes)}
        by_type: dict[str, list[_Label]] = defaultdict(list)
        for label, (cell_type, _) in self.elements.items():
            by_type[cell_type].append(label)
        ordered = [label for labels in by_type.values() for label in labels]
        numbers = {"NSET": node_number, "ELSET": {label: n for n, label in enumerate(ordered)}}
        blocks = []
        for cell_type, labels in by_type.items():
            try:
                nodes = [[node_number[node] for node in self.elements[e][1]] for e in labels]
            except KeyError as error:
                raise InputError(f"node {error.args[0][1]} is used but not defined") from None
            blocks.append((cell_type, np.array(nodes)))
        named: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
        for kind, sets in self.sets.items():
            for (_, name), members in sets.items():
                found = [numbers[kind][label] for label in members if label in numbers[kind]]
                named[kind].setdefault(self.spellings[name], []).extend(found)
        cell_sets, node_sets = (
            {name: np.array(members, dtype=np.intp) for name, members in named[kind].items()}
            for kind in ("ELSET", "NSET")
        )
        points = np.array(list(self.nodes.values())).reshape(-1, 3)
        return Listing(points, blocks, cell_sets, node_sets, list(dict.fromkeys(self.notes)))

    def _add_nodes(self, card: Card, scope: str) -> None:
        labels = [(scope, int(row[0])) for row in card.rows]
        for label, row in zip(labels, card.rows, strict=True):
            self.nodes[label] = np.array([_number(word) for word in [*row[1:], "", "", ""][:3]])
        self._extend("NSET", scope, card.options.get("NSET"), labels)

    def _add_elements(self, card: Card, scope: str) -> None:
        cell_type, count = _cell_type(card.options["TYPE"].upper())
        words = card.words
        if len(words) % (count + 1):
            raise ValueError(f"each element needs a number and {count} nodes")
        labels = []
        for start in range(0, len(words), count + 1):
            label, *nodes = (_label(word, scope) for word in words[start : start + count + 1])
            if label in self.elements:
                raise ValueError(f"element {label[1]} is defined twice")
            if cell_type == "line3":  # Abaqus lists the middle node second
                nodes = [nodes[0], nodes[2], nodes[1]]
            self.elements[label] = (cell_type, nodes)
            labels.append(label)
        self._extend("ELSET", scope, card.options.get("ELSET"), labels)

    def _add_set(self, card: Card, scope: str) -> None:
        kind, source = card.keyword, card.options.get("INSTANCE", scope).upper()
        if "GENERATE" in card.options:
            members = []
            for row in card.rows:
                first, last, step = [*(int(word) for word in row if word), 1][:3]
                span = range(first, last + 1, step)
                known = self.nodes if kind == "NSET" else self.elements
                members += [label for label in known if label[0] == source and label[1] in span]
        elif kind == "NSET" and "ELSET" in card.options:
            elements = self._members("ELSET", card.options["ELSET"], source)
            members = [node for label in elements for node in self.elements[label][1]]
        else:
            members = [label for word in card.words for label in self._members(kind, word, source)]
        self._extend(kind, scope, card.options[kind], members)

    def _add_surface(self, card: Card, scope: str) -> None:
        """A surface becomes a set of nodes, or of new line elements along the named faces."""
        name = card.options["NAME"]
        for word, face, *_ in ([*row, ""] for row in card.rows):
            if card.options.get("TYPE", "").upper() == "NODE":
                self._extend("NSET", scope, name, self._members("NSET", word, scope))
            elif re.fullmatch(r"[SE][1-4]", face.upper()):
                for label in self._members("ELSET", word, scope):
                    cell_type, nodes = self.elements[label]
                    ends = LOCAL_FACETS[cell_type.rstrip("3689")][int(face[1]) - 1]
                    edge = (scope, -len(self.elements))
                    self.elements[edge] = ("line", [nodes[ends[0]], nodes[ends[1]]])
                    self._extend("ELSET", scope, name, [edge])

    def _members(self, kind: str, word: str, scope: str) -> list[_Label]:
        """What a word in a set stands for: one number, or an earlier set."""
        instance, _, name = word.upper().rpartition(".")
        if name.isdecimal():
            return [_label(word, scope)]
        for key in ((scope, word.upper()), (instance, name)):
            if key in self.sets[kind]:
                return list(dict.fromkeys(self.sets[kind][key]))
        raise ValueError(f"the set {word!r} is not defined")

    def _extend(self, kind: str, scope: str, name: str | None, members: list[_Label]) -> None:
        if name:
            self.spellings.setdefault(name.upper(), name)
            self.sets[kind][scope, name.upper()].extend(members)


def _cell_type(name: str) -> tuple[str, int]:
    """meshio's name for an Abaqus element type, and its number of nodes."""
    if plane := _PLANE.fullmatch(name):
        return _PLANE_TYPES[int(plane[1])], int(plane[1])
    if line := _LINE.fullmatch(name):
        return ("line3", 3) if line[1] == "3" or line[2] == "2" else ("line", 2)
    raise ValueError(
        f"type {name} is not a plane or line element; use one such as CPE3, CPS4R, DC2D8 or T2D2"
    )


def _label(word: str, scope: str) -> _Label:
    instance, _, number = word.rpartition(".")
    return instance.upper() or scope, int(number)


def _number(word: str) -> float:
    return float(word.upper().replace("D", "E") or 0)


def _placement(card: Card) -> tuple[Floats, Floats]:
    """An instance's translation, then rotation about an axis, as x -> matrix @ x + shift."""
    rows = [[_number(word) for word in row] for row in card.rows]
    shift = np.array([*rows[0], 0.0, 0.0][:3]) if rows else np.zeros(3)
    if len(rows) < 2:
        return np.eye(3), shift
    from scipy.spatial.transform import Rotation

    *ends, degrees = rows[1][:7]
    origin, tip = np.reshape(ends, (2, 3))
    axis = (tip - origin) / (np.linalg.norm(tip - origin) or 1.0)
    matrix = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
    return matrix, matrix @ (shift - origin) + origin
