"""The ways to solve a cell's equilibrium. Only this folder knows them by name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qafe2.cells.medium.medium import Medium
from qafe2.circuits.readout.decoder import Decoder
from qafe2.circuits.readout.sampling import InterferenceDecoder
from qafe2.circuits.schemes.fixed_point import FixedPointScheme
from qafe2.circuits.schemes.moments.decoder import MomentsDecoder
from qafe2.circuits.schemes.moments.scheme import MomentsScheme
from qafe2.circuits.schemes.paper import PaperScheme
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.schemes.walk import WalkScheme

if TYPE_CHECKING:
    from qafe2.circuits.settings import Settings

SCHEMES: dict[str, type[Scheme]] = {
    "paper": PaperScheme,
    "fixed-point": FixedPointScheme,
    "walk": WalkScheme,
    "moments": MomentsScheme,
}
DECODERS: dict[str, type[Decoder]] = {
    key.kind: key for key in (InterferenceDecoder, MomentsDecoder)
}
#: The scheme in which members that differ only in their contrast cost one cell.
SCHEME_FOR_CONTRASTS = "moments"
_WORTH_A_SET = 16  # members whose walk takes as long to simulate as one set of moments


class Unstated(str):
    """The name of a scheme that the user did not choose."""

    __slots__ = ()


DEFAULT_SCHEME = Unstated("walk")


def scheme_for(medium: Medium, name: str) -> str:
    """The scheme in force: the one chosen, or else the default for this medium."""
    return "moments" if isinstance(name, Unstated) and medium.has_void else name


def shares_moments(medium: Medium, settings: Settings) -> bool:
    """Whether several cells are best served by the moments that they share, and may be.

    Steps mean something else to each scheme, so a number of them keeps the default one.
    """
    is_open = isinstance(settings.scheme, Unstated) and settings.steps is None
    if (members := len(medium.least)) < 2 or not (is_open or settings.scheme == "moments"):
        return False
    return MomentsScheme(medium, members, settings).sets_of_moments <= max(
        members // _WORTH_A_SET, 1
    )
