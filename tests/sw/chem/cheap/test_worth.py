import pytest
from pyscf import scf

import sw
from sw.chem.cheap.auxiliary import auxiliary_molecule
from sw.chem.cheap.worth import objection_to_a_fit


def neon(molecule, side, basis):
    return molecule(
        basis, [("Ne", (1.5 * (n % side), 1.5 * (n // side % side), 1.5 * (n // side**2))) for n in range(side**3)]
    )


@pytest.mark.parametrize(
    ("side", "basis", "max_memory", "objection"),
    [
        (2, "cc-pvtz", 4000, None),
        (2, "cc-pvtz", 100, "max_memory"),
        (1, "cc-pvtz", 4000, "little time"),
        (5, "sto-3g", 1e6, "little time"),
    ],
)
def test_a_fit_is_for_large_basis_sets_and_keeps_to_the_memory(molecule, side, basis, max_memory, objection):
    mf = sw.attach(scf.RHF(neon(molecule, side, basis))).set(max_memory=max_memory)
    found = objection_to_a_fit(mf, auxiliary_molecule(mf.mol))
    assert found is None if objection is None else objection in found
