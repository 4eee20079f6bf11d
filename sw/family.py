"""A piece of a basis as plain arrays, which is how the store and the engine take it."""

from dataclasses import dataclass

from sw.ragged import Indices
from sw.rys import Doubles


@dataclass(frozen=True)
class Family:
    """The contracted shells of one centre and angular momentum that share primitives."""

    l: int
    center: Doubles  # [3] bohr
    exponents: Doubles  # [primitive] rising
    coefficients: Doubles  # [primitive, shell] for primitives of unit norm
    first_functions: Indices  # [shell] where each starts among the molecule's functions
