"""A scanner starts each geometry from the ones before."""

import numpy as np
import pytest
from pyscf import scf

import sw


def on_the_way(mol, time):
    """Each atom swings at a pace of its own."""
    paces = np.arange(1, 1 + 3 * mol.natm).reshape(-1, 3) / 9
    return mol.set_geom_(mol.atom_coords() + 0.1 * np.sin(paces * time), unit="bohr", inplace=False)


@pytest.mark.parametrize(("method", "charge"), [(scf.RHF, 0), (scf.UHF, 1), (scf.ROHF, 1), (scf.GHF, 0)])
def test_a_trajectory_takes_fewer_cycles_to_the_same_energies(molecule, method, charge):
    mol = molecule("6-31g", charge=charge, spin=charge)
    ours, theirs = sw.attach(method(mol)).as_scanner(), method(mol).as_scanner()
    for time in 0.15 * np.arange(7):
        assert ours(on_the_way(mol, time)) == pytest.approx(theirs(on_the_way(mol, time)), abs=5e-8)
    assert ours.cycles <= theirs.cycles - 2


def test_a_jump_another_molecule_and_another_charge_do_no_harm(molecule):
    scanner = sw.attach(scf.UHF(molecule("3-21g"))).as_scanner()
    water = [on_the_way(scanner.mol, time) for time in (0, 1e-4, 2e-4, 2e-4, 7)]
    turned = molecule("3-21g", "O 0 0 0; H 0 0.9 0.6; H 0 -0.7 0.6")
    for mol in (*water, turned, molecule("3-21g", charge=1, spin=1), molecule("3-21g", "Li 0 0 0; H 0 0 1.6")):
        assert scanner(mol) == pytest.approx(scf.UHF(mol).kernel(), abs=5e-8)


def test_a_density_of_the_users_is_taken_as_it_is(molecule):
    mol, starts = molecule("3-21g"), []
    mf = sw.attach(scf.RHF(mol)).run()
    density, moved = mf.make_rdm1(), on_the_way(mol, 1)
    frozen = mf.copy().reset(moved).run(density, max_cycle=0).e_tot
    assert frozen == pytest.approx(scf.RHF(moved).energy_tot(density), abs=5e-8)
    mf.pre_kernel = lambda state: starts.append(state["dm"])
    mf.reset(moved).kernel(dm0=0.99 * density)
    assert np.array_equal(starts, [0.99 * density])


@pytest.mark.parametrize(("max_memory", "remembered"), [(4000, 8), (0.01, 1)])
def test_the_trail_is_bounded_and_the_parents_is_its_own(molecule, max_memory, remembered):
    parent = sw.attach(scf.RHF(molecule())).run(max_memory=max_memory)
    scanner = parent.as_scanner()
    for time in range(1, 10):
        scanner(on_the_way(parent.mol, time))
    assert len(scanner._erigen_trail.visits) == remembered and len(parent._erigen_trail.visits) == 1
