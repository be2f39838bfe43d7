"""Section 4.1 of the paper: one QFT transforms several vectors, and a flag marks their means."""

import numpy as np

from qafe2_backends import get_backend
from qafe2_ir import Circuit, Controlled, Measure, Registers, gates
from qafe2_ir.blocks import QFT, Hadamards, StatePreparation
from qafe2_passes import count_resources

vectors = np.random.default_rng(0).normal(loc=0.5, size=(4, 16))
vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)

registers = Registers(k=4, member=2, flag=1)
k, member, flag = registers.values()
load = [Controlled(member, StatePreparation(row).on(k), m) for m, row in enumerate(vectors)]
transform = [Hadamards(2).on(member), load, QFT(4).on(k)]
flag_means = [Controlled(k, gates.x(flag), 0), Measure([member, flag])]

backend = get_backend("builtin")
spectra = 2 * backend.run(Circuit("parallel_qft", registers, transform)).on(k, member)
assert np.allclose(spectra.reshape(4, 16), np.fft.ifft(vectors, norm="ortho"))

circuit = Circuit("parallel_means", registers, [transform, flag_means])
samples = backend.sample(circuit, shots=10**6, seed=0)
flagged = np.array([samples.counts.get(4 + m, 0) for m in range(4)]) / samples.shots
# The flagged probability is |mean|² N/M: the sign is lost.
means = np.sqrt(flagged * 4 / 16)
print("Measured |mean|:", means.round(4))
print("True mean:      ", vectors.mean(axis=1).round(4))
assert np.allclose(means, abs(vectors.mean(axis=1)), atol=2e-3)

for part in count_resources(circuit).tree.breakdown(1)["parts"]:
    print(f"{part['name']}: {part['cnot']} CNOTs")
