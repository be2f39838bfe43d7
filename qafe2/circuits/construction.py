"""Choosing among the constructions of one part of a circuit, by counting them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from qafe2_ir import Block, Circuit, Controlled
from qafe2_ir.walsh import SeriesTooLargeError
from qafe2_passes import Resources, count_resources
from qafe2_passes.traversal import call_counts, run_counts

COST_MEASURES = ("qubits", "cnot", "toffoli")
_FEWEST_T_PER_ROTATION = 30  # in the model of ``Resources.t_count``

Option = TypeVar("Option")


@dataclass(frozen=True)
class ConstructionChoice:
    """How to choose among the constructions of one part of a circuit.

    Attributes:
        minimise: One of ``COST_MEASURES``. ``"toffoli"`` counts the rotations' T gates too.
        scratch: The qubits that the part may take beside its registers.
        controls: The number of control qubits under which the part will run.
    """

    minimise: str = "qubits"
    scratch: float = math.inf
    controls: int = 0

    def choose(
        self,
        series: Callable[[float], Sequence[Option]],
        arithmetic: Callable[[str], Sequence[Option]],
        block_of: Callable[[Option], Block],
        series_cost: Callable[[Option], int],
    ) -> Option:
        """The best option within the scratch allowed, or else the narrowest.

        Args:
            series: Gives the options made of Walsh series, which need few qubits, or raises
                ``SeriesTooLargeError``. It may leave out series with more terms than its argument.
            arithmetic: Gives the options made of arithmetic, optimised for ``"cnot"`` or
                ``"toffoli"``. They need more qubits.
            block_of: Makes an option into gates.
            series_cost: Decides among the series if ``minimise`` is ``"qubits"``.
        """
        refusal = SeriesTooLargeError("no construction is known")
        options: list[Option] = []
        rank, scratch = cache(self._rank), cache(scratch_of)

        def add_series(most_terms: float) -> None:
            nonlocal refusal
            try:
                options.extend(series(most_terms))
            except SeriesTooLargeError as error:
                refusal = error

        def fits(option: Option) -> bool:
            return self.scratch == math.inf or scratch(block_of(option)) <= self.scratch

        if self.minimise == "qubits":
            add_series(math.inf)
            if fitting := [option for option in options if fits(option)]:
                return min(fitting, key=series_cost) if fitting[1:] else fitting[0]
        for form in ("toffoli", "cnot") if self.minimise == "toffoli" else ("cnot", "toffoli"):
            options += arithmetic(form)
            if self.minimise != "qubits" and any(map(fits, options)):
                break
        if self.minimise != "qubits":
            best = min((rank(block_of(o))[1] for o in options if fits(o)), default=math.inf)
            add_series(best / (_FEWEST_T_PER_ROTATION if self.minimise == "toffoli" else 1))
        if not options:
            raise refusal
        return min(options, key=lambda o: rank(block_of(o))) if options[1:] else options[0]

    def _rank(self, block: Block) -> tuple[float, int, int]:
        """A sort key: the scratch qubits over the limit, the cost to minimise, and the CNOTs."""
        counts = controlled_resources(block, self.controls)
        scratch = scratch_of(block)
        costs = {"qubits": scratch, "cnot": counts.cnot, "toffoli": counts.t_count()}
        return max(scratch - self.scratch, 0), costs[self.minimise], counts.cnot


def controlled_resources(block: Block, controls: int) -> Resources:
    """The counts of a block under so many controls."""
    call, width = block.on(range(block.width)), block.width + controls
    body = Controlled(range(block.width, width), call) if controls else call
    return count_resources(Circuit("trial", {"qubits": width}, body))


def scratch_of(block: Block) -> int:
    """The scratch qubits of a block and of those that it calls, without lowering's ancillas."""
    needs: dict[Block, int] = {}
    calls = call_counts(block)
    for caller in reversed(run_counts(calls)):
        needs[caller] = caller.scratch + max((needs[callee] for callee in calls[caller]), default=0)
    return needs[block]
