"""The entry points for PySCF. It is optional and slow to import, so `sw.chem` is loaded at the first call."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.errors import ErigenError
from hw.kernel.spec import DEFAULT_BITS

MeanField = TypeVar("MeanField")

_CHEM_EXTRA = ("pyscf", "scipy", "h5py", "threadpoolctl", "tqdm")


class _Default(int):
    """A default that can be told from the same number given by the caller."""


_BITS_NOT_GIVEN = _Default(DEFAULT_BITS)


def int2e(
    mol: Any, bits: int | None = DEFAULT_BITS, device: str = "model", **kernel_options: Any
) -> NDArray[np.float64]:
    """All two-electron integrals of a PySCF molecule, in the shape and conventions of `mol.intor("int2e")`."""
    integrals = chemistry("store.integrals")
    return np.asarray(integrals.full_tensor(mol, integrals.Source(device, {"bits": bits, **kernel_options})))


def get_jk(
    mol: Any,
    dm: ArrayLike,
    hermi: int = 1,
    vhfopt: Any = None,
    with_j: bool = True,
    with_k: bool = True,
    omega: float | None = None,
    *,
    device: str = "model",
    precision: str = "float32",
    threshold: float = 1e-10,
    max_dsp: int | None = None,
    comm: Any = None,
) -> tuple[Any, Any]:
    """J and K from the engine, as `pyscf.scf.hf.get_jk` returns them, for any stack of real or complex densities.

    The densities themselves tell their symmetry, and `threshold` what is skipped, so `hermi` and `vhfopt` are not used.
    `precision="float64"` runs the same programs in float64 on the host, whatever the device.
    With mpi4py's communicator `comm`, all its ranks make the same call and share the work.
    """
    settings = {"device": device, "threshold": threshold, "max_dsp": max_dsp}
    j, k = chemistry("direct.single").get_jk(mol, dm, hermi, with_j, with_k, omega, comm, precision, **settings)
    return j, k


def attach(
    mf: MeanField,
    bits: int | None = _BITS_NOT_GIVEN,
    device: str = "model",
    *,
    jk: str = "auto",
    precision: str = "auto",
    threshold: float | None = None,
    comm: Any = None,
    quadrature: bool = True,
    cheap_steps: bool = True,
    **kernel_options: Any,
) -> MeanField:
    """Make a PySCF Hartree-Fock or Kohn-Sham object take J and K from erigen, and return it.

    With `jk="direct"` the engine computes them anew for each density. With `jk="store"` the kernels compute the
    integrals once, and they are kept compressed to `bits`. On `model` without a kernel option, the default is direct,
    or PySCF's own tensor where that is faster. Otherwise it is the store wherever it serves.

    `precision` is "float32", "float64" or "auto", which takes float64 for small molecules, for tight tolerances and
    for the build that decides the result. `mf.undo_erigen()` goes back to PySCF's integrals.

    `quadrature=False` leaves the exchange-correlation terms to PySCF, and `cheap_steps=False` makes every cycle exact.
    """
    options = kernel_options if bits is _BITS_NOT_GIVEN else {"bits": bits, **kernel_options}
    asked = {"jk": jk, "device": device, "options": options, "threshold": threshold, "precision": precision}
    chemistry("meanfield").attach(mf, comm, {"quadrature": quadrature, "cheap_steps": cheap_steps}, **asked)
    return mf


def save_integrals(mf: Any, path: str | os.PathLike[str]) -> None:
    """Write the compressed integrals of an attached object to an HDF5 file, computing them first if need be."""
    chemistry("meanfield").save_integrals(mf, _path(path))


def load_integrals(mf: MeanField, path: str | os.PathLike[str]) -> MeanField:
    """Attach `mf` with the integrals and kernel options of a file that was saved for its molecule, and return it."""
    chemistry("meanfield").load_integrals(mf, _path(path))
    return mf


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ErigenError(f"the second argument must be the path of a file, not {type(path).__name__}")
    return Path(path)


def chemistry(module: str) -> Any:
    try:
        return import_module(f"sw.chem.{module}")
    except ModuleNotFoundError as error:
        if (package := (error.name or "").partition(".")[0]) not in _CHEM_EXTRA:
            raise
        raise ErigenError(f"molecules need {package}: pip install 'erigen[chem]'") from None
