import errno
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pyscf import scf

import sw
from sw.chem.store import file as store_file

DENSITY = np.random.default_rng(0).normal(size=(7, 7))


@pytest.fixture
def saved(molecule, tmp_path):
    path = tmp_path / "water.h5"
    sw.save_integrals(sw.attach(scf.RHF(molecule()), bits=13), path)
    return path


@pytest.mark.parametrize("bits", [13, None])
def test_round_trip_needs_no_kernel(molecule, tmp_path, kernel_calls, bits):
    first = sw.attach(scf.RHF(molecule()), bits=bits)
    sw.save_integrals(first, str(tmp_path / "water.h5"))
    kernel_calls.clear()
    cation = sw.load_integrals(scf.UHF(molecule(charge=1, spin=1)), tmp_path / "water.h5")
    assert np.array_equal(cation.get_jk(dm=DENSITY), first.get_jk(dm=DENSITY))
    assert not kernel_calls
    cation.mol.set_geom_(1.1 * cation.mol.atom_coords(), unit="bohr")
    assert np.array_equal(cation.get_jk(dm=DENSITY), sw.attach(scf.UHF(cation.mol), bits=bits).get_jk(dm=DENSITY))


@pytest.mark.parametrize(
    ("settings", "difference"),
    [
        ({"basis": "sto-6g"}, "set of atoms or basis"),
        ({"atom": "O 0 0 1e-7; H 0.75695 0 0.585882; H -0.75695 0 0.585882"}, "geometry"),
        ({"atom": "He 0 0 0"}, "set of atoms or basis"),
        ({"cart": True}, "choice of spherical or Cartesian"),
    ],
)
def test_another_molecule_is_refused(molecule, saved, settings, difference):
    with pytest.raises(sw.ErigenError, match=rf"water.h5 belongs to another molecule \(O H H\).*{difference}"):
        sw.load_integrals(scf.RHF(molecule(**settings)), saved)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


def change_an_integer(path):
    with h5py.File(path, "r+") as file:
        file["chunks/2/integers"][5] ^= 1


def drop_a_chunk(path):
    with h5py.File(path, "r+") as file:
        del file["chunks/5"]


def raise_the_version(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (truncate, "truncated or damaged"),
        (change_an_integer, "chunks/2 fails its checksum"),
        (drop_a_chunk, "truncated or damaged"),
        (raise_the_version, "format version 2"),
        (lambda path: h5py.File(path, "w").close(), "HDF5 file of another kind"),
        (lambda path: path.write_text("3\nwater\n"), "no HDF5 file"),
        (lambda path: path.unlink(), "no such file"),
    ],
)
def test_a_bad_file_is_refused_by_name(molecule, saved, spoil, cause):
    spoil(saved)
    with pytest.raises(sw.ErigenError, match=f"water.h5.*{cause}"):
        sw.load_integrals(scf.RHF(molecule()), saved)


def test_blocks_outside_the_basis_never_reach_the_compiled_loop(molecule, tmp_path):
    mf = sw.attach(scf.RHF(molecule()), jk="store")
    mf.get_j(dm=DENSITY)
    mf._erigen.store.functions["pp"] += 3
    sw.save_integrals(mf, tmp_path / "wrong.h5")
    with pytest.raises(sw.ErigenError, match="outside the basis"):
        sw.load_integrals(scf.RHF(molecule()), tmp_path / "wrong.h5")


@pytest.mark.parametrize(("failure", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, sw.ErigenError)])
def test_an_interrupted_write_keeps_the_earlier_file(molecule, saved, monkeypatch, failure, seen):
    earlier, write = saved.read_bytes(), store_file._write

    def failing(file, name, *content):
        if name == "chunks/3":
            raise failure
        write(file, name, *content)

    monkeypatch.setattr(store_file, "_write", failing)
    with pytest.raises(seen):
        sw.save_integrals(sw.attach(scf.RHF(molecule()), jk="store"), saved)
    assert saved.read_bytes() == earlier
    assert list(saved.parent.iterdir()) == [saved]


def test_only_a_store_is_overwritten(molecule, saved, write, kernel_calls):
    mf, precious = sw.attach(scf.RHF(molecule()), jk="store"), write("He 0 0 0")
    for path, cause in ((precious, "left alone"), (saved.parent / "missing" / "x.h5", "not a writable folder")):
        with pytest.raises(sw.ErigenError, match=cause):
            sw.save_integrals(mf, path)
    assert precious.read_text() == "He 0 0 0" and not kernel_calls
    sw.save_integrals(mf, saved)
    assert np.array_equal(sw.load_integrals(scf.RHF(molecule()), saved).get_j(dm=DENSITY), mf.get_j(dm=DENSITY))


@pytest.mark.parametrize("writing", ["'r+'", "'w', libver='latest', locking=False"], ids=["locked", "marked"])
def test_a_store_that_another_process_is_writing_is_not_called_damaged(molecule, saved, writing):
    program = f"import h5py, sys; file = h5py.File(sys.argv[1], {writing}); file.flush(); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", program, saved], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        for use in (sw.load_integrals, sw.save_integrals):
            with pytest.raises(sw.ErigenError, match=r"another process has .*water.h5 open for writing"):
                use(sw.attach(scf.RHF(molecule()), jk="store"), saved)
        writer.communicate(b"\n")


def test_a_store_that_we_may_not_read_is_not_called_damaged(saved, bound_by_permissions):
    saved.chmod(0)
    program = "import sw, sys, pyscf; sw.load_integrals(pyscf.M(atom='He').RHF(), sys.argv[1])"
    result = subprocess.run(
        [*bound_by_permissions, sys.executable, "-c", program, saved], capture_output=True, text=True
    )
    assert result.stderr.endswith(f"cannot read {saved}: Permission denied\n")


def test_a_file_system_without_locks_holds_stores(molecule, saved, monkeypatch):
    class WithoutLocks(h5py.File):
        def __init__(self, *args, locking=None, **options):
            if locking is not False:
                raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))
            super().__init__(*args, locking=locking, **options)

    monkeypatch.setattr(h5py, "File", WithoutLocks)
    sw.save_integrals(first := sw.load_integrals(scf.RHF(molecule()), saved), saved)
    assert np.array_equal(sw.load_integrals(scf.RHF(molecule()), saved).get_j(dm=DENSITY), first.get_j(dm=DENSITY))
