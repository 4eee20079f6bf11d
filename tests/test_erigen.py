"""`import erigen` and the `erigen` command."""

import subprocess
import sys

import pytest

import erigen
import sw
from erigen.__main__ import COMMANDS
from hw.version import __version__


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def add_package(folder, name):
    (folder / name).mkdir()
    (folder / name / "__init__.py").write_text("raise SystemExit('the package of the user was imported')")


def test_the_package_offers_the_public_names_of_sw():
    exec("from erigen import *", names := {})
    assert {name: names[name] for name in sw.__all__} == {name: getattr(sw, name) for name in sw.__all__}
    assert set(dir(erigen)) == {*sw.__all__, "__version__"} and erigen.__version__ == __version__
    assert not hasattr(erigen, "kernel")


def test_the_version():
    assert python("-m", "erigen", "--version").stdout == f"erigen {__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_shows_its_own_name_and_options(command):
    usage = python("-m", "erigen", command, "--help").stdout
    assert usage.startswith(f"usage: erigen {command} [-h]") and usage.count("--") > 2


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "required: COMMAND"),
        (["built"], 2, "invalid choice: 'built'"),
        (["build", "--class", "ssss", "--bit-count"], 2, "erigen build: error: unrecognized arguments: --bit-count"),
        (["build", "--class", "gggg"], 1, "error: "),
    ],
)
def test_a_wrong_command_line(arguments, status, message):
    result = python("-m", "erigen", *arguments)
    assert result.returncode == status and message in result.stderr and "Traceback" not in result.stderr


def test_the_command_works_among_packages_of_the_user(tmp_path):
    for name in ("hw", "sw", "sim"):
        add_package(tmp_path, name)
    result = python("-m", "erigen", "sim", "--class", "ssss", "--bench", "setup", cwd=tmp_path)
    assert result.returncode == 0 and " 0 failed" in result.stdout, result.stderr


def test_a_script_works_beside_folders_that_hide_nothing(tmp_path):
    add_package(tmp_path, "sim")
    (tmp_path / "hw").mkdir()  # of Verilog, say
    assert python("-c", "from erigen import attach; print(attach.__name__)", cwd=tmp_path).stdout == "attach\n"


@pytest.mark.parametrize("name", ["hw", "sw"])
def test_a_script_learns_which_package_is_in_the_way(tmp_path, name):
    add_package(tmp_path, name)
    last_line = python("-c", "import erigen; erigen.attach", cwd=tmp_path).stderr.splitlines()[-1]
    assert last_line.startswith("ImportError") and str(tmp_path / name) in last_line and "-P" in last_line
    assert python("-P", "-c", "import erigen; erigen.attach", cwd=tmp_path).returncode == 0


def test_an_old_pyscf_gets_one_line_from_the_command_and_every_function(tmp_path):
    (tmp_path / "pyscf.py").write_text("__version__ = '2.6.2'")
    message = "erigen needs PySCF 2.7 or later, not 2.6.2: pip install --upgrade pyscf"
    result = python("-m", "erigen", "run", "water.xyz", "--basis", "sto-3g", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (1, f"error: {message}\n")

    calls = ["attach(None)", "int2e(None)", "save_integrals(None, 'a.h5')", "load_integrals(None, 'a.h5')"]
    script = "".join(f"try: erigen.{call}\nexcept erigen.ErigenError as error: print(error)\n" for call in calls)
    assert python("-c", f"import erigen\n{script}", cwd=tmp_path).stdout.splitlines() == [message] * len(calls)
