"""erigen as a calculator of the Atomic Simulation Environment: `from erigen.ase import Erigen`."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from erigen._packages import import_own

__all__ = ["Erigen"]

if TYPE_CHECKING:
    from sw.chem.ase.calculator import Erigen
elif find_spec("ase") and find_spec("pyscf"):
    Erigen = import_own("sw.molecules").chemistry("ase.calculator").Erigen
else:
    raise ModuleNotFoundError("erigen.ase needs ASE and PySCF: pip install 'erigen[ase]'")
