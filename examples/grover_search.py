"""The IR alone, with no mechanics: find the factors of 35 by amplitude amplification."""

import numpy as np

from qafe2_backends import draw, simulate
from qafe2_ir import BlockEncoding, Circuit, Controlled, Registers, gates
from qafe2_ir.blocks import AmplitudeAmplification, Hadamards
from qafe2_passes import count_resources

registers = Registers(a=3, b=3, product=6, found=1)
a, b, product, found = registers.values()


def add_power_of_two(bit):
    """An increment of the product's bits from ``bit`` up, highest carry first."""
    return [Controlled(product[bit:top], gates.x(product[top])) for top in range(5, bit - 1, -1)]


multiply = [Controlled([a[i], b[j]], add_power_of_two(i + j)) for i in range(3) for j in range(3)]
guess = Circuit(
    "guess",
    registers,
    [Hadamards(6).on(a, b), multiply, Controlled(product, gates.x(found), 35)],
)

# Two of the 64 pairs are right, and four rounds turn the state almost wholly onto them.
search = AmplitudeAmplification(BlockEncoding(guess, ancillas=found, accept=1), rounds=4)
state = simulate(search).project({found[0]: 1})
chances = (abs(state.on(a, b, product).reshape(64, 8, 8)) ** 2).sum(axis=0)

print(draw(search))
print(count_resources(search))
print(f"Success probability {state.success_probability:.4f}")
print("Factors:", np.argwhere(chances > 0.1).tolist())
assert np.argwhere(chances > 0.1).tolist() == [[5, 7], [7, 5]]
assert np.isclose(state.success_probability, np.sin(9 * np.arcsin(np.sqrt(2 / 64))) ** 2)
