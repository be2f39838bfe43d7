"""The library of blocks."""

from qafe2_ir.blocks.amplification import AmplitudeAmplification
from qafe2_ir.blocks.any_fourier import Fourier
from qafe2_ir.blocks.fourier import QFT, Hadamards
from qafe2_ir.blocks.gradient import GradientReflection
from qafe2_ir.blocks.logic import And, RelativeToffoli
from qafe2_ir.blocks.lookup import IntervalLabeller, LookupRotation, TableLabeller
from qafe2_ir.blocks.normalisation import Normalisation
from qafe2_ir.blocks.pauli import PauliRotation, pauli_lcu
from qafe2_ir.blocks.permutation import Exchange, Permutation
from qafe2_ir.blocks.phase_estimation import PhaseEstimation
from qafe2_ir.blocks.polynomial import ExtendedPolynomialRotation, PolynomialRotation
from qafe2_ir.blocks.preparation import StatePreparation, UniformSuperposition
from qafe2_ir.blocks.reflection import Reflection
from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.blocks.unitary import Unitary

__all__ = [
    "QFT",
    "AmplitudeAmplification",
    "And",
    "Exchange",
    "ExtendedPolynomialRotation",
    "Fourier",
    "FunctionRotation",
    "GradientReflection",
    "Hadamards",
    "IntervalLabeller",
    "LookupRotation",
    "MultiplexedRotation",
    "Normalisation",
    "PauliRotation",
    "Permutation",
    "PhaseEstimation",
    "PolynomialRotation",
    "Reflection",
    "RelativeToffoli",
    "StatePreparation",
    "TableLabeller",
    "UniformSuperposition",
    "Unitary",
    "pauli_lcu",
]
