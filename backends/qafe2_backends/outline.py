"""The form that every exporter reads: controlled gates, and named sub-circuits of them.

Controls and inverses are pushed into the sub-circuits here, once, so that no SDK has to control or
invert a whole circuit. That keeps a control off the outer parts of a conjugation, and turns a
controlled global phase into an ordinary gate.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from qafe2_ir import (
    GATES,
    Accept,
    Assign,
    Barrier,
    Block,
    BlockLike,
    Circuit,
    Condition,
    Gate,
    If,
    InputError,
    MeasureInto,
    Operation,
    Parameter,
    Registers,
    Reset,
    as_block,
    free_parameters,
)
from qafe2_ir.block import classical_bits
from qafe2_ir.blocks import QFT, MultiplexedRotation
from qafe2_ir.checks import one_of
from qafe2_ir.errors import listed
from qafe2_ir.operations import Dynamic, touched
from qafe2_ir.rewriting import rewired
from qafe2_ir.walker import Controls, Scope, Walker
from qafe2_ir.walsh.ladder import ROTATION
from qafe2_passes import expose_scratch, flatten, lower
from qafe2_passes.inlining import MAX_FLAT_GATES
from qafe2_passes.lowering.symbolic import within_half_turn
from qafe2_passes.optimising.unfused import lower_unfused
from qafe2_passes.readings import accepted_bits

Level: TypeAlias = Literal["native", "lowered"]
LEVELS = ("native", "lowered")
LOOP_NAME = "loop"  # of the sub-circuit that holds the body of a ``Repeat``

_MAX_FLAT_COPIES = 1000
_Part = TypeVar("_Part")
_FEATURES = {
    MeasureInto: "classical bits (MeasureInto)",
    Reset: "resets",
    If: "conditions (If)",
    Assign: "classical assignments",
    Accept: "post-selected bits (Accept)",
}
EVERYTHING = (Parameter, *_FEATURES)
"""All that ``check_supported`` may refuse."""


class ControlledGate(NamedTuple):
    """A one-qubit gate or a swap. Its controls come first in ``qubits``, and hold ``values``."""

    name: str
    angles: tuple[Any, ...]  # floats, or expressions for an exporter that supports ``Parameter``
    values: tuple[int, ...]
    qubits: tuple[int, ...]


class Use(NamedTuple):
    """A sub-circuit, placed on ``qubits``."""

    outline: Outline
    qubits: tuple[int, ...]


class Loop(NamedTuple):
    """A sub-circuit, placed on ``qubits`` and run two or more ``times``."""

    outline: Outline
    qubits: tuple[int, ...]
    times: int


class Branch(NamedTuple):
    """An ``If``: two sub-circuits, both placed on ``qubits``, of which the second may be empty."""

    condition: Condition
    body: Outline
    otherwise: Outline
    qubits: tuple[int, ...]


Step: TypeAlias = (
    ControlledGate | Use | Loop | Branch | Barrier | MeasureInto | Reset | Assign | Accept
)
"""The IR's own nodes are on the outline's qubits. A bit has the same number in every outline."""


@dataclass(repr=False, unsafe_hash=True)
class Outline:
    """``block`` or its inverse, under controls that hold ``values`` and are its first qubits.

    ``size`` is the outline's number of gates when written out in full, and ``listed`` the number
    with the body of each ``Loop`` written once. Outlines are equal if their block, values and
    direction are. ``features`` has the classes of the nodes that ``check_supported`` knows, from
    all depths. ``phase`` may be an expression, like a gate's angles. ``parameters`` has their
    names in order, with any that lowering has cancelled.
    """

    block: Block
    values: tuple[int, ...] = ()
    inverse: bool = False
    steps: list[Step] = field(default_factory=list, compare=False)
    phase: Any = field(default=0.0, compare=False)
    size: int = field(default=0, compare=False)
    listed: int = field(default=0, compare=False)
    features: set[type] = field(default_factory=set, compare=False)
    parameters: tuple[str, ...] = field(default=(), compare=False)

    def add(self, *gates: Step) -> None:
        """Append steps that count as one gate each, while the outline is being made."""
        self.steps += gates
        self.size += len(gates)
        self.listed += len(gates)

    @property
    def width(self) -> int:
        """The number of qubits, controls included."""
        return len(self.values) + self.block.width

    @property
    def is_dynamic(self) -> bool:
        """Whether it has classical bits, resets or conditions, at any depth."""
        return not self.features <= {Barrier}

    @property
    def bits(self) -> Registers:
        """The classical registers."""
        return classical_bits(self.block)

    @property
    def accepted_bits(self) -> dict[int, int]:
        """The value that each classical bit in an ``Accept`` must have at the end."""
        return accepted_bits(self.block) if Accept in self.features else {}

    @property
    def label(self) -> str:
        """The block's name, with a dagger if it is inverted."""
        return f"{self.block.name}†" if self.inverse else self.block.name

    @property
    def title(self) -> str:
        """The label with the controls' values before it, as in ``c10-qft``."""
        return f"c{''.join(map(str, self.values))}-{self.label}" if self.values else self.label

    @property
    def is_fourier(self) -> bool:
        """Whether an SDK's own QFT, or its inverse, can stand for this."""
        return type(self.block) is QFT and not self.values

    def __repr__(self) -> str:
        return f"<Outline {self.title!r}>"

    def __deepcopy__(self, memo: object) -> Outline:
        return self  # an outline never changes once made, and PennyLane copies operators often


def outline(
    circuit: BlockLike,
    level: str = "native",
    ancillas: int = 2,
    loops: bool = False,
    barriers: bool = True,
    fuse: bool = True,
) -> Outline:
    """``circuit`` without its ``PostSelect`` and ``Measure``, and with scratch as a last register.

    At the ``lowered`` level it is the flat list of CNOT and U3 gates that the estimator counts,
    which may use ``ancillas`` further qubits. With ``loops``, a native ``Repeat`` becomes a
    ``Loop``, and is not unrolled. Without ``fuse``, each gate is lowered alone, with no ancilla.
    """
    if level == "lowered" and not fuse:
        prepared = expose_scratch(lower_unfused(as_block(circuit)))
    else:
        prepared = prepare(circuit, level, ancillas)
    form = outline_prepared(prepared, level, loops, barriers)
    form.parameters = free_parameters(circuit)
    return form


def prepare(circuit: BlockLike, level: str, ancillas: int) -> Circuit:
    """The circuit that ``outline`` works on. It gives the width before any gate is written out."""
    circuit = as_block(circuit)
    one_of("the level", level, LEVELS)
    return expose_scratch(lower(circuit, ancillas=ancillas) if level == "lowered" else circuit)


def outline_prepared(
    circuit: Circuit, level: str, loops: bool = False, barriers: bool = True
) -> Outline:
    """The outline of a circuit that ``prepare`` returned, with or without its ``barriers``."""
    return Outliner(loops, barriers).variant(flatten(circuit) if level == "lowered" else circuit)


def check_supported(form: Outline, target: str, supported: Collection[type] = ()) -> None:
    """Refuse, by name, whatever an exporter would otherwise lose. Every exporter calls this.

    ``supported`` lists what it writes, of ``Parameter``, ``MeasureInto`` (which stands for
    classical bits as such), ``Reset``, ``If``, ``Assign`` and ``Accept``. All write barriers.
    """
    block, lacking, advice = form.block, [], []
    if block.unbound and Parameter not in supported:
        lacking.append(f"unbound parameters ({listed(block.unbound)})")
        advice.append("; give values with bind")
    kinds = [kind for kind in _FEATURES if kind in form.features and kind not in supported]
    lacking += [_FEATURES[kind] for kind in kinds]
    if kinds:
        advice.append("; defer_measurements makes the circuit unitary")
    if lacking:
        raise InputError(
            f"{block.name!r} has {' and '.join(lacking)}, which cannot be sent to {target}"
            + "".join(advice)
        )


def check_runnable(form: Outline) -> None:
    """Refuse an outline whose loops would take a simulator too long."""
    _check_size(form, form.size)


def nested_copies(part: _Part, times: int, join: Callable[[list[_Part], int], _Part]) -> _Part:
    """``part``, ``times`` over, for an SDK that has sub-circuits but no loops.

    ``join`` makes one sub-circuit from a list of parts, and is also told how many copies of
    ``part`` the list amounts to. Long lists are nested, so the result grows with the logarithm of
    ``times``.
    """
    if times <= _MAX_FLAT_COPIES:
        return join([part] * times, times) if times > 1 else part
    rows, rest = divmod(times, _MAX_FLAT_COPIES)
    row = nested_copies(part, _MAX_FLAT_COPIES, join)
    most = nested_copies(row, rows, lambda parts, count: join(parts, count * _MAX_FLAT_COPIES))
    return join([most, *[part] * rest], times) if rest else most


class Outliner:
    """Makes outlines, and shares one among all calls of a block with equal controls and direction.

    The blocks must have no scratch qubits, as after ``expose_scratch``.
    """

    def __init__(self, loops: bool = False, barriers: bool = True) -> None:
        self.loops, self.barriers = loops, barriers
        self._made: dict[tuple[Block, tuple[int, ...], bool], Outline] = {}

    def variant(self, block: Block, values: tuple[int, ...] = (), inverse: bool = False) -> Outline:
        """A new outline of ``block`` or its inverse, under controls that hold ``values``."""
        result = Outline(block, values, inverse, parameters=free_parameters(block))
        if type(block) is MultiplexedRotation:
            _add_ladder(result, block, tuple(range(len(values))))
        else:
            wires = range(len(values), result.width)
            scope = Scope(wires, result.width, tuple(enumerate(values)), inverse)
            _StepWriter(result, self).walk(block.operations, scope)
            _check_size(result, result.listed)
        result.phase = within_half_turn(result.phase)
        if result.bits.width:
            result.features.add(MeasureInto)
        return result

    def shared_variant(self, block: Block, values: tuple[int, ...], inverse: bool) -> Outline:
        """The result of ``variant``, made only at the first request."""
        if (made := self._made.get(key := (block, values, inverse))) is None:
            made = self._made[key] = self.variant(*key)
        return made


class _StepWriter(Walker):
    """Appends operations to one outline. Calls and repeats become sub-circuits."""

    def __init__(self, to: Outline, outliner: Outliner) -> None:
        self._to, self._outliner = to, outliner

    def gate(self, gate: Gate, scope: Scope) -> None:
        # In an outline without controls no qubit moves, so millions of tuples need no copy.
        wires = scope.place(gate.qubits) if self._to.values else gate.qubits
        if scope.controls:
            controls, values = _unzipped(scope.controls)
            _add_gate(self._to, gate, controls + wires, values)
        else:
            _add_gate(self._to, gate, wires, ())

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        controls, values = _unzipped(scope.controls)
        callee = self._outliner.shared_variant(block, values, scope.inverse)
        _add_use(self._to, callee, (*controls, *wires), 1)

    def repeat(self, count: int, body: Sequence[Operation], scope: Scope) -> None:
        if count < 2:
            super().repeat(count, body, scope)
            return
        controls, values = _unzipped(scope.controls)
        qubits, loops = touched(body), self._outliner.loops
        loop = self._part(LOOP_NAME, body, qubits)
        once = self._outliner.shared_variant(loop, values, scope.inverse)
        wires = controls + scope.place(qubits)
        match once.steps:
            case [Use(callee, inner)] if not once.phase:  # a body of one call needs no wrapper
                once, wires = callee, tuple(wires[qubit] for qubit in inner)
        if not (loops and once.size):
            _check_size(self._to, count * max(once.size, bool(once.phase)))
        _add_use(self._to, once, wires, count, loops)
        _check_size(self._to, self._to.listed)

    def barrier(self, wires: tuple[int, ...]) -> None:
        if self._outliner.barriers:
            self._to.add(Barrier(wires))
            self._to.features.add(Barrier)

    def dynamic(self, node: Dynamic, scope: Scope) -> None:
        to = self._to
        to.features.add(type(node))
        if not isinstance(node, If):
            to.add(node)  # no qubit moves in an outline without controls
            return
        parts = (
            self._part("then", node.body, node.qubits),
            self._part("else", node.otherwise, node.qubits),
        )
        body, otherwise = (self._outliner.shared_variant(part, (), False) for part in parts)
        to.add(Branch(node.condition, body, otherwise, node.qubits))
        to.size += body.size + otherwise.size
        to.listed += body.listed + otherwise.listed
        to.features |= body.features | otherwise.features

    def _part(self, name: str, body: Sequence[Operation], qubits: Sequence[int]) -> Circuit:
        """A body as a circuit on ``qubits``, with all the classical bits if it is dynamic."""
        local = rewired(body, {qubit: position for position, qubit in enumerate(qubits)})
        whole = self._to.block
        if isinstance(whole, Circuit) and whole.is_dynamic and any(op.is_dynamic for op in body):
            return Circuit(name, {"q": len(qubits)}, local, bits=whole.bits)
        return Circuit(name, {"q": len(qubits)}, local)


def _unzipped(controls: Controls) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The controls' wires, and their values."""
    wires, values = zip(*controls, strict=True) if controls else ((), ())
    return wires, values


def _add_use(
    to: Outline, callee: Outline, qubits: tuple[int, ...], times: int, loop: bool = False
) -> None:
    if not callee.size:
        if callee.phase:  # ``times`` may be too large for a float
            to.phase += callee.phase * times
        return
    to.steps += [Loop(callee, qubits, times)] if loop else [Use(callee, qubits)] * times
    to.features |= callee.features
    to.size += callee.size * times
    to.listed += callee.listed * (1 if loop else times)


def _add_ladder(to: Outline, rotation: MultiplexedRotation, controls: tuple[int, ...]) -> None:
    """Fill a multiplexed rotation's outline straight from its arrays, which is much quicker.

    Most of a solver's gates take this path. Unless the rotation has a ``flip``, its CNOTs alone
    make the identity, so they need no control.
    """
    target, sign = to.width - 1, -1 if to.inverse else 1
    reach = len(controls) if rotation.flip else 0
    cnots = [
        ControlledGate("x", (), (*to.values[:reach], 1), (*controls[:reach], qubit, target))
        for qubit in range(len(controls), target)
    ]
    name, wires = f"r{rotation.axis}", (*controls, target)
    angles = iter((sign * rotation.ladder.angles).tolist())
    to.steps = [
        ControlledGate(name, (next(angles),), to.values, wires) if step == ROTATION else cnots[step]
        for step in rotation.ladder.steps.tolist()
    ][::sign]
    to.size = to.listed = len(to.steps)


def _add_gate(to: Outline, gate: Gate, wires: tuple[int, ...], values: tuple[int, ...]) -> None:
    """Append ``gate`` on ``wires``, which begin with a control for each of ``values``."""
    name = gate.name
    if base := GATES[name].base:
        name, values = base, values + (1,) * (len(gate.qubits) - 1)
    if name != "gphase":
        to.add(ControlledGate(name, gate.parameters, values, wires))
    elif not values:
        to.phase += gate.parameters[0]
    else:
        # A controlled phase is a phase gate on one control: one that must hold 1, if any does.
        at = max(range(len(values)), key=lambda position: (values[position], position))
        target, others = wires[at : at + 1], wires[:at] + wires[at + 1 :]
        turn = ControlledGate("p", gate.parameters, values[:at] + values[at + 1 :], others + target)
        flip = [] if values[at] else [ControlledGate("x", (), (), target)]
        to.add(*flip, turn, *flip)


def _check_size(place: Outline, gates: int) -> None:
    if gates > MAX_FLAT_GATES:
        raise InputError(
            f"{place.block.name!r} has at least {gates:,} gates, and at most {MAX_FLAT_GATES:,} "
            "can be written out; count it with the estimator, or save it as JSON"
        )
