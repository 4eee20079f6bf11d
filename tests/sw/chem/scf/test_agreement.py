"""Small jobs drawn at random, plain and attached."""

import numpy as np
import pytest
from pyscf import cc, dft, gto, lib, mcscf, mp, scf, tdscf

import sw

# Atoms, charge and spin. None has a partly filled degenerate shell, whose SCF would follow the noise.
SPECIES = [
    ("O 0 0 .117; H 0 .757 -.469; H 0 -.757 -.469", 0, 0),
    ("O 0 0 .117; H 0 .757 -.469; H 0 -.757 -.469", 1, 1),
    ("O 0 0 0; H 0 0 .96", -1, 0),
    ("N 0 0 .14; H 0 .8 -.5; H 0 -.8 -.5", 0, 1),
    ("C 0 0 .1; H 0 .99 -.32; H 0 -.99 -.32", 0, 2),
    ("O 0 0 0; O 0 0 1.21", 0, 2),
    ("N 0 0 0; N 0 0 1.1", 0, 0),
    ("Li 0 0 0; H 0 0 1.6", 0, 0),
    ("Cl 0 0 0; H 0 0 1.27", 0, 0),
    ("Br 0 0 0; H 0 0 1.41", 0, 0),
    ("N 0 0 0; H .6 .6 .6; H -.6 -.6 .6; H .6 -.6 -.6; H -.6 .6 -.6", 1, 0),
    ("C 0 0 0; O 0 0 1.2; H 0 .94 -.58; H 0 -.94 -.58", 0, 0),
]
BASES = ["sto-3g", "3-21g", "def2-svp", "cc-pvdz", "aug-cc-pvdz"]
# HJS stands for the short-range hybrids: in HSE06, PySCF differs from itself by 1e-9 when only max_memory changes.
FUNCTIONALS = ["lda", "pbe", "b3lyp", "tpss", "camb3lyp", "hyb_gga_xc_hjs_pbe"]


def moved(mf):
    mol = mf.mol.set_geom_(1.01 * mf.mol.atom_coords(), unit="bohr", inplace=False)
    return mf.set(conv_tol=1e-11).as_scanner()(mol)


FOLLOW_UPS = {
    "scanner": moved,
    "newton": lambda mf: mf.newton().run(conv_tol=1e-11).e_tot,
    "energy": lambda mf: mf.energy_tot(0.9 * mf.make_rdm1()),
    "mp2": lambda mf: mp.MP2(mf).run().e_tot,
    "ccsd": lambda mf: cc.CCSD(mf).run(conv_tol=1e-10).e_tot,
    "casci": lambda mf: mcscf.CASCI(mf, mf.mol.spin + 1, mf.mol.spin + 2).run().e_tot,
    "tda": lambda mf: tdscf.TDA(mf).run(nstates=3, conv_tol=1e-7).e[0],
}


def drawn(seed):
    rng = np.random.default_rng(seed)
    atoms, charge, spin = SPECIES[rng.integers(len(SPECIES))]
    settings = {"basis": str(rng.choice(BASES)), "cart": rng.random() < 0.2, "symmetry": rng.random() < 0.4}
    mol = gto.M(atom=atoms, charge=charge, spin=spin, verbose=0, **settings)
    kind = rng.choice(["RO", "U"] if spin else ["R", "R", "U"])
    if rng.random() < 0.5:
        allows_casci = kind != "U" and mol.groupname not in ("Coov", "Dooh")  # PySCF refuses half of a pi level
        mf, follow_ups = getattr(scf, f"{kind}HF")(mol), ["mp2", "ccsd"] * (mol.nao < 30) + ["casci"] * allows_casci
    else:
        mf, follow_ups = getattr(dft, f"{kind}KS")(mol, xc=str(rng.choice(FUNCTIONALS))), []
        mf.grids.level = 1
    follow_ups += ["scanner", "newton", "energy"] + ["tda"] * (kind == "R")
    return mf, FOLLOW_UPS[rng.choice(follow_ups)]


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(24, 300))]
)
def test_the_energies_agree(seed):
    found = []
    with lib.with_omp_threads(1):
        for way in (lambda mf: mf, sw.attach, lambda mf: sw.attach(mf, jk="direct")):
            mf, follow_up = drawn(seed)
            mf = way(mf).run()
            found.append([mf.converged, mf.e_tot, follow_up(mf)])
    assert np.abs(np.subtract(found[1:], found[0])).max() < 3e-10
