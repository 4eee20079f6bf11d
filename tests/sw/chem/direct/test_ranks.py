import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

WATER = str(Path(__file__).parents[4] / "examples" / "water.xyz")
MPIEXEC = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]

SCRIPT = f"""
import numpy as np, sw, sw.chem.direct.engine as engine
from mpi4py import MPI
from pyscf import gto, scf

comm, shares, run = MPI.COMM_WORLD, set(), engine._run
engine._run = lambda tables, build, *rest: shares.add((build.rank, build.ranks)) or run(tables, build, *rest)
mol = gto.M(atom={WATER!r}, basis=dict.fromkeys("OH" if comm.rank else "HO", "6-31g"), verbose=0)
dm = np.random.default_rng(1).normal(size=(13, 13))

together, mf = sw.get_jk(mol, dm, omega=-3, comm=comm), sw.attach(scf.RHF(mol), comm=comm).run()
excitations = mf.TDA().kernel()[0]
assert shares == {{(comm.rank, 2)}}
alone = sw.attach(scf.RHF(mol), jk="direct").run()
assert np.array_equal(together, sw.get_jk(mol, dm, omega=-3))
assert mf.e_tot == alone.e_tot and np.array_equal(mf.mo_coeff, alone.mo_coeff)
assert np.allclose(excitations, alone.TDA().kernel()[0], rtol=0, atol=1e-9)

own = gto.M(atom=f"He 0 0 {{comm.rank}}", verbose=0)
for molecule, density, cause in [
    (own, [[1.0]], "same molecule"), (mol, dm + comm.rank, "same densities"), (mol, dm[1:], "has the shape")
]:
    try:
        sw.get_jk(molecule, density, comm=comm)
        raise SystemExit(f"no refusal: {{cause}}")
    except sw.ErigenError as error:
        assert cause in str(error)
"""


def python(*arguments, launcher=()):
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    line = [*launcher, sys.executable, *arguments]
    result = subprocess.run(line, capture_output=True, text=True, env=environment, timeout=300, check=False)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_two_ranks_of_a_script_share_each_build_and_get_the_bits_of_one():
    python("-m", "mpi4py", "-c", SCRIPT, launcher=MPIEXEC)


def test_two_ranks_of_the_command_give_the_energy_of_one_to_the_last_bit():
    job = ["-m", "sw.run", WATER, "--basis", "6-31g", "--jk", "direct", "--json"]
    alone, together = json.loads(python(*job)), json.loads(python(*job, launcher=MPIEXEC))
    assert (alone["ranks"], together["ranks"], together["jk"]) == (1, 2, "direct")
    assert together["energy"] == alone["energy"]


START = """
import sys, numpy as np, sw, sw.chem.memory
from mpi4py import MPI
from pyscf import gto, scf

comm, mol = MPI.COMM_WORLD, gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)
"""


def test_all_ranks_learn_why_one_failed_and_can_go_on():
    script = """
free_memory = sw.chem.memory.free_memory
for failing in range(2):
    sw.chem.memory.free_memory = (lambda: 0) if comm.rank == failing else free_memory
    for call, cause in [
        (lambda: sw.attach(scf.RHF(mol), comm=comm), "not enough memory"),
        (lambda: sw.get_jk(mol, np.eye(4), omega=np.nan if comm.rank == failing else 0, comm=comm), "omega must be"),
    ]:
        try:
            call()
            sys.exit("no refusal")
        except sw.ErigenError as error:
            assert cause in str(error) and (comm.rank == failing or f"rank {failing} of 2" in str(error))
sw.chem.memory.free_memory = free_memory

mf = sw.attach(scf.RHF(mol), comm=comm)
try:
    mf.run() if comm.rank else sw.attach(scf.RHF(mol), comm=comm).run()
    sys.exit("no refusal")
except sw.ErigenError as error:
    assert "out of step" in str(error)

ranks = sw.chem.team.Team.of(part := comm.Dup()).ranks
part.Free()
assert ranks._communicator == MPI.COMM_NULL  # MPI has only so many
assert mf.run().converged
MPI.Finalize()
"""
    python("-c", START + script, launcher=MPIEXEC)


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        ("sys.exit()", "mf.run()", "rank 1 of 2 has ended"),
        ("MPI.Finalize()", "mf.run()", "rank 1 of 2 has ended"),
        ("open('absent')", "comm.barrier()", "rank 1 of 2: .*No such file"),
    ],
)
def test_a_rank_that_leaves_a_script_ends_the_job(one, other, cause):
    script = f"mf = sw.attach(scf.RHF(mol), comm=comm)\n{one} if comm.rank else {other}"
    result = subprocess.run(
        [*MPIEXEC, sys.executable, "-c", START + script], capture_output=True, text=True, timeout=120
    )
    assert result.returncode and re.search(cause, result.stderr)


def test_a_stack_passes_that_is_larger_than_any_message():
    script = """
import pickle, sw.chem.ranks
from mpi4py.util import pkl5

LIMIT = 1000

def limited(*given):
    assert len(data := pickle.dumps(*given)) <= LIMIT
    return data

def reduce(self, own, total):
    assert (total if own is MPI.IN_PLACE else own).nbytes <= LIMIT
    MPI.Intracomm.Reduce(self, own, total)

MPI.pickle.__init__(limited, pickle.loads)  # of mpi4py's plain collectives
pkl5.Intracomm.Reduce = reduce
pkl5._bigmpi.blocksize = sw.chem.ranks._MOST_BYTES = LIMIT
stack = np.random.default_rng(1).normal(size=(33, 4, 4))
assert np.array_equal(sw.get_jk(mol, stack, comm=comm), sw.get_jk(mol, stack))
"""
    python("-m", "mpi4py", "-c", START + script, launcher=MPIEXEC)
