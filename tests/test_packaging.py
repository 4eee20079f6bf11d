"""The project as users install it, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from hw.version import __version__
from sw.chem import OLDEST_PYSCF
from sw.chem.dispersion.correction import OLDEST_PACKAGE

ROOT = Path(__file__).parents[1]
PACKAGES = ("erigen", "hw", "sw", "sim")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
WATER = ("run", ROOT / "examples/water.xyz", "--basis", "sto-3g", "--bits", "24", "--json")
WATER_ENERGY = pytest.approx(-74.962928, abs=2e-6)
# What depends on the versions of NumPy, PySCF and the other packages whose ranges are wide.
HOST_TESTS = """
    tests/sw tests/hw/rys tests/hw/kernel/test_released_builds.py tests/test_released.py tests/sim/report/test_plots.py
    --ignore tests/sw/simulation --ignore tests/sw/kernel/test_simulation.py
""".split()


def run(*command, cwd, **env):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, env={**os.environ, **env})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def requirements(*extras):
    texts = [*PROJECT["dependencies"], *(text for extra in extras for text in PROJECT["optional-dependencies"][extra])]
    return {canonicalize_name(found.name): found for found in map(Requirement, texts) if found.name != "erigen"}


def lowest(requirement):
    return next(bound.version for bound in requirement.specifier if bound.operator == ">=")


@pytest.fixture
def wheel(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    (path,) = tmp_path.glob("*.whl")
    return path


@pytest.fixture
def fresh(tmp_path):
    """Runs a program of a new environment, in a folder that has packages of its own called hw and sim."""
    run(sys.executable, "-m", "venv", "fresh", cwd=tmp_path)
    for name in ("hw", "sim"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").touch()
    return lambda program, *arguments, cwd=tmp_path: run(
        tmp_path / "fresh/bin" / program, *arguments, cwd=cwd, PYTHONPATH=""
    )


def test_users_get_ranges_and_the_lock_file_lies_within_them():
    pins = (line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines() if line[0] != "#")
    locked = {canonicalize_name(name): version for name, version in pins}
    for name, requirement in requirements(*PROJECT["optional-dependencies"]).items():
        assert locked[name] in requirement.specifier and "==" not in str(requirement), name
    assert lowest(requirements("chem")["pyscf"]) == "{}.{}.0".format(*OLDEST_PYSCF)
    assert lowest(requirements("dispersion")["pyscf-dispersion"]) == "{}.{}.0".format(*OLDEST_PACKAGE)


def test_a_wheel_holds_every_file_and_works_elsewhere(wheel, tmp_path):
    shutil.unpack_archive(wheel, site := tmp_path / "site", "zip")
    sources = (path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file())
    assert not [path for path in sources if path.suffix != ".pyc" and not (site / path.relative_to(ROOT)).exists()]
    (installed,) = distributions(path=[str(site)])
    assert installed.version == __version__ and callable(installed.entry_points["erigen"].load())

    def python(*arguments):
        return run(sys.executable, *arguments, cwd=tmp_path, PYTHONPATH=str(site))

    assert python("-c", "import hw; print(hw.__file__)").startswith(str(site))
    python("-m", "erigen", "build", "--class", "psss", "--input", "pairs")
    assert list((tmp_path / "rtl_out/psss").rglob("*.qsf"))
    assert " 0 failed" in python("-m", "erigen", "sim", "--class", "ssss", "--bench", "core")


@pytest.mark.sweep  # pip needs its index
def test_a_git_url_installs_with_nothing_but_the_declared_dependencies(fresh):
    url = "git+" + ROOT.as_uri().replace("://", "://localhost", 1)  # pip 23 takes extras only on a URL with a host
    fresh("pip", "install", url)
    assert "3 cycles per quartet" in fresh("erigen", "build", "--class", "pppp")
    fresh("pip", "install", f"erigen[chem,sim] @ {url}")
    assert json.loads(fresh("erigen", *WATER))["energy"] == WATER_ENERGY
    assert " 0 failed" in fresh("erigen", "sim", "--class", "pppp")


@pytest.mark.sweep
def test_a_wheel_leaves_the_lowest_versions_alone_and_works_on_them(fresh, wheel):
    extras = ("chem", "optimize", "dispersion", "ase", "sim", "mpi", "opencl", "plot")
    fresh("pip", "install", *(f"{name}=={lowest(found)}" for name, found in requirements(*extras).items()))
    before = fresh("pip", "freeze").splitlines()
    fresh("pip", "install", f"{wheel}[{','.join(extras)}]")
    assert "numpy==1.26.0" in before and set(before) < set(fresh("pip", "freeze").splitlines())

    assert "3 cycles per quartet" in fresh("erigen", "build", "--class", "pppp")
    assert json.loads(fresh("erigen", *WATER))["energy"] == WATER_ENERGY
    fresh("pip", "install", "--constraint", ROOT / "requirements.lock", "pytest", "hypothesis", "mpmath")
    assert " passed" in fresh("python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *HOST_TESTS, cwd=ROOT)
