"""The full tensor of integrals, which PySCF keeps in `mf._eri` if it has the memory.

An attached object computes it when someone reads `mf._eri`, or when J and K come sooner from it than from the engine.
"""

from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib, scf

from sw.chem import timing
from sw.chem.direct.builder import Direct
from sw.chem.direct.libcint import interruptibly
from sw.chem.direct.single import operator_of
from sw.chem.shells import fingerprint, is_beyond_the_engine, snapshot
from sw.densities import JK, checked
from sw.rys import Doubles

# In functions. The tensor costs about twelve of the engine's builds in float64.
_ALWAYS_BELOW = 80  # it takes a fraction of a second, and whatever follows the SCF has it for nothing
_NEVER_FROM = 130  # a pass over it takes about as long as a build of the engine

_ROUNDING = 1e-10  # of the largest element
_ORTHONORMAL = 1e-7  # orbitals are, to within this, even in a nearly dependent basis


class Outlook(IntEnum):
    """How many builds are likely to follow this one. Four of which nothing is known count as one of many."""

    FEW = 0  # in the rounds of cheap steps with a fit
    UNKNOWN = 1  # outside an SCF
    MANY = 4  # in any other SCF


class Tensor:
    """For one geometry and operator. Copies of an object share it, until one of them moves or is reset."""

    def __init__(self, mol: Any, values: Any = None) -> None:
        self._mol, self._omega, self._key = snapshot(mol), mol.omega, fingerprint(mol)
        self.values = values
        self._true_sum: float | None = None  # of libcint's values
        self._builds_without = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()  # as PySCF pickles `mf._eri`

    def is_at(self, key: bytes) -> bool:
        return key == self._key

    def has_operator(self, omega: float) -> bool:
        return omega == self._omega

    def is_the_molecules(self) -> bool:
        """Or else someone has put a Hamiltonian of their own in its place."""
        if self._true_sum is None:
            self._true_sum = computed(self._mol, self._omega).sum()
        return bool(self.values.sum() == self._true_sum)

    def if_pyscf_had_it(self, mf: Any) -> Any:
        if self.values is None and (mf.mol.incore_anyway or mf._is_mem_enough()):
            self._compute()
        return self.values

    def serves(self, mf: Any, direct: Direct, outlook: Outlook) -> bool:
        """Counts a build, and says whether it comes from the tensor, which is then at hand."""
        self._builds_without += outlook
        if self.values is None and is_preferred(mf, direct, self._builds_without):
            lib.logger.info(mf, "erigen: J and K come from PySCF's tensor of integrals, which is faster here")
            self._compute()
        return self.values is not None

    @timing.part("J and K from PySCF's tensor")
    def get_jk(self, dm: ArrayLike, hermi: int, with_j: bool, with_k: bool) -> JK:
        """With PySCF's very bits, unless `hermi` claims a symmetry that the densities lack."""
        densities = checked(dm, self._mol.nao_nr())
        densities = densities.astype(complex if np.iscomplexobj(densities) else float, copy=False)
        hermi = hermi if has_symmetry(densities, hermi) else 0
        j, k = scf.hf.dot_eri_dm(self.values, densities, hermi, with_j, with_k)
        return j if with_j else None, k if with_k else None

    def _compute(self) -> None:
        self.values = computed(self._mol, self._omega)
        self._true_sum = self.values.sum()


def has_symmetry(densities: Doubles, hermi: int) -> bool:
    """PySCF's `hermi` claims none (0), that they are Hermitian (1), or that they are anti-Hermitian (2)."""
    if not hermi:
        return True
    mirrored = densities.swapaxes(-1, -2).conj() * (-1 if hermi == 2 else 1)
    return bool(np.abs(densities - mirrored).max(initial=0) <= _ROUNDING * np.abs(densities).max(initial=0))


def mirrored_from_below(k: Doubles, hermi: int) -> Doubles:
    """What PySCF makes of K if `hermi` claims too much: it computes only the lower triangle."""
    return np.reshape([lib.hermi_triu(each, hermi, inplace=False) for each in k.reshape(-1, *k.shape[-2:])], k.shape)


def is_at_hand(mf: Any) -> bool:
    tensor = mf._erigen_tensor
    return bool(tensor and tensor.values is not None and tensor.is_at(fingerprint(mf.mol)))


def has_own_hamiltonian(mf: Any) -> bool:
    return vars(mf).get("_eri") is not None


def notice_own_hamiltonian(mf: Any) -> None:
    """A tensor can be changed in place, unseen. That matters only if J and K would come from elsewhere."""
    if not mf._erigen.choice.allows_the_tensor and is_at_hand(mf) and not mf._erigen_tensor.is_the_molecules():
        vars(mf)["_eri"], mf._erigen_tensor = mf._erigen_tensor.values, None


def tensor_for(mf: Any, omega: float) -> Tensor | None:
    """That of the object's own molecule, if a build at the backend's geometry with this operator could use it."""
    key, tensor = mf._erigen.key, mf._erigen_tensor
    if not (tensor and tensor.is_at(key)):
        if omega != operator_of(mf.mol, None) or key != fingerprint(mf.mol):
            return None
        tensor = mf._erigen_tensor = Tensor(mf.mol)
    return tensor if tensor.has_operator(omega) else None


def has_moved_since_its_scf(mf: Any) -> bool:
    """Its orbitals are then no longer orthonormal."""
    orbitals, overlap = np.asarray(mf.mo_coeff), np.asarray(mf.get_ovlp())
    if orbitals.shape[-2] != overlap.shape[-1]:
        return True
    products = orbitals.conj().swapaxes(-1, -2) @ overlap @ orbitals
    return not np.allclose(products, np.eye(orbitals.shape[-1]), rtol=0, atol=_ORTHONORMAL)


def is_preferred(mf: Any, direct: Direct, builds: int = 0) -> bool:
    """Shells above f cost libcint's time in any case, and an uncontracted basis makes each build of the engine dear."""
    if mf.mol.incore_anyway or not mf._is_mem_enough():
        return bool(mf.mol.incore_anyway)
    may_be_needed_later = not isinstance(mf, scf.hf.KohnShamDFT)  # by MP2, CASSCF and their like
    is_small = direct.n_functions < (_NEVER_FROM if may_be_needed_later and builds >= Outlook.MANY else _ALWAYS_BELOW)
    is_smeared = getattr(mf, "sigma", None)  # the rounding of PySCF's sums tips a half-filled level, and ours does not
    if is_small and not is_smeared:
        return True
    return bool(is_beyond_the_engine(direct.mol).any() or direct.molecule.splitting.max() > 1)


@timing.part("PySCF's tensor of integrals")
def computed(mol: Any, omega: float) -> Any:
    mol = snapshot(mol)
    mol.omega = omega
    return interruptibly(partial(mol.intor, "int2e", aosym="s8"))


def has_its_shape(values: Any, mol: Any) -> bool:
    pairs = mol.nao_nr() * (mol.nao_nr() + 1) // 2
    return isinstance(values, np.ndarray) and values.shape == (pairs * (pairs + 1) // 2,)
