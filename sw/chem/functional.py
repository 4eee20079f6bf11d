"""The functionals that `erigen run` and the ASE calculator take, and why they refuse the others."""

import re
import warnings
from typing import Any

from pyscf import dft, scf

from hw.errors import ErigenError

# PySCF would run some of these without the correction that they were fitted with.
_OLDER_DISPERSION = re.compile(r"(b97x?|ssb|otpss|opbe|oblyp|opwlyp)[-_]?d\b|[-_]g?d[234]?\b|d[34]\b|cf22d")
_COMPOSITE = re.compile(r"3c\b")
_DOUBLE_HYBRID = re.compile(r"b2(gp|k|t)?[-_]?plyp|mpw2|^(rev)?dsd|xyg[3j]|pwpb95|[-_](qi)?dh\b|(pbe0|b97x)[-_]2\b")
_POST_SCF = re.compile(r"(ri-|scs-|dlpno-)?(mp[234]|q?ci(s|sd)|ccs?d|fci|cas(scf|ci))(\(t\))?")
_IN_PYSCF = "run it in a PySCF script after erigen.attach"


def checked_functional(name: str) -> str:
    """PySCF reads a functional as a formula, and gets only plain names from us.

    `name` is in lower case, and the suffix of a D3 or D4 correction has been taken off.
    """
    if _POST_SCF.fullmatch(name):
        raise ErigenError(f"{name} is a step beyond the SCF, where erigen stops: {_IN_PYSCF}")
    if _DOUBLE_HYBRID.search(name):
        raise ErigenError(f"{name} is a double hybrid, and erigen would leave out its MP2 part: {_IN_PYSCF}")
    if _COMPOSITE.search(name):
        raise ErigenError(
            f"{name} is a composite method with its own basis set and corrections, which erigen does not put together: "
            "choose a functional with D3 or D4, such as r2scan-d4"
        )
    if _pyscf_adds_dispersion(name):
        raise ErigenError(f"{name} needs a dispersion correction of its own: install pyscf-dispersion and {_IN_PYSCF}")
    if _OLDER_DISPERSION.search(name):
        raise ErigenError(
            f"{name} includes a dispersion correction that PySCF does not add under this name, such as D2: choose a "
            "method with D3 or D4, such as wb97x-d3 or b97-d3bj, or with dispersion built in, such as b97m-v"
        )
    return known_to_pyscf(name)


def known_to_pyscf(name: str) -> str:
    unknown = ErigenError(f"unknown method {name!r}: use hf, rhf, uhf, rohf or a functional such as b3lyp")
    if not re.fullmatch(r"[a-z][\w-]*(,([a-z][\w-]*)?)?", name, re.ASCII):
        raise unknown
    try:
        _, terms = dft.libxc.parse_xc(name)
    except (KeyError, ValueError, NotImplementedError):
        raise unknown from None
    if any(factor < 0 for _, factor in terms):  # it took a hyphen for a minus
        raise unknown
    if any(dft.libxc.needs_laplacian(int(number)) for number, _ in terms):  # PySCF 2.7 takes no name here
        raise ErigenError(f"{name} needs the Laplacian of the density, which PySCF's SCF does not support")
    return name


def same_functional(first: str, second: str) -> bool:
    """Whether two of PySCF's names stand for one formula, as pbe0 and pbe1pbe do."""
    return bool(_formula(first) == _formula(second))


def has_vv10(name: str) -> bool:
    return bool(dft.libxc.is_nlc(name))


def _formula(name: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # older PySCF comments on every mention of B3LYP
        exact_exchange, terms = dft.libxc.parse_xc(name)
    return tuple(exact_exchange), sorted(terms)


def _pyscf_adds_dispersion(name: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            correction = scf.dispersion.parse_dft(name)[2]
    except NotImplementedError:
        return False
    return bool(correction) and (":" in correction or correction in scf.dispersion.DISP_VERSIONS)
