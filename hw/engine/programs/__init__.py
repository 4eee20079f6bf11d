"""What a lane computes for one contracted quartet of a class, as graphs.

kinds     what a build can ask for
angular   the functions of a shell, as sums of Cartesian components
scheme    what a basis set decides about its programs
sides     the components of a bra or a ket that one program covers, and the way from them to the functions
program   what all programs have: their sections, and the elements that they read and write
matrices  the programs for J and K
forces    the programs for forces
cuts      a class that does not fit a lane's registers is cut into several programs, which each run over all quartets
"""

from hw.engine.programs.angular import Angular
from hw.engine.programs.cuts import CLASSES, PAIR_CLASSES, programs
from hw.engine.programs.kinds import Kind
from hw.engine.programs.program import (
    SECTIONS,
    Momenta,
    Place,
    Places,
    Program,
    density_name,
    result_name,
    running_sums,
)
from hw.engine.programs.scheme import Scheme

__all__ = [
    "CLASSES",
    "PAIR_CLASSES",
    "SECTIONS",
    "Angular",
    "Kind",
    "Momenta",
    "Place",
    "Places",
    "Program",
    "Scheme",
    "density_name",
    "programs",
    "result_name",
    "running_sums",
]
