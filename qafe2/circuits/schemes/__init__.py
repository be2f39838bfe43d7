"""The three ways to solve a cell's equilibrium in one circuit."""

from qafe2.circuits.schemes.fixed_point import FixedPointScheme
from qafe2.circuits.schemes.paper import PaperScheme
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.schemes.walk import WalkScheme

SCHEMES: dict[str, type[Scheme]] = {
    "paper": PaperScheme,
    "fixed-point": FixedPointScheme,
    "walk": WalkScheme,
}
