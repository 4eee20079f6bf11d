"""Which folders may import which. The per-class kernels and the engine share only what lies below them."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

_LIB = ["hw.errors", "hw.lib"]
_HARDWARE = [*_LIB, "hw.rys", "hw.platform"]
_HOST_BASICS = ["hw.errors", "sw.cache", "sw.native", "sw.ragged"]
_HOST = [*_HARDWARE, *_HOST_BASICS, "sw.rys", "sw.devices", "sw.simulation"]
_SIMULATION = [*_HOST, "sim.runner", "sim.lint", "sim.vectors", "sim.pipelines"]
_BENCH_PARTS = ["sim.benches.drivers", "sim.benches.avalon", "sim.benches.shell", "sim.benches.vectors"]

# What a package or module may import besides itself. The longest name that matches decides.
MAY_IMPORT = {
    "hw.errors": [],
    "hw.lib": ["hw.errors"],
    "hw.rys": _LIB,
    "hw.platform": [*_LIB, "hw.version"],
    "hw.kernel": _HARDWARE,
    "hw.engine": _HARDWARE,
    "hw": [],
    **dict.fromkeys(["sw.cache", "sw.native", "sw.ragged"], _HOST_BASICS),
    "sw.rys": [*_LIB, "hw.rys"],
    "sw.rys.tabulate": [*_LIB, "hw.rys", "sw.rys", "hw.cli"],
    "sw.devices": [*_LIB, "hw.platform", "sw.native.cores"],
    "sw.simulation": [*_LIB, "hw.platform", *_HOST_BASICS, "sw.devices"],
    **{name: [*_HOST_BASICS, "sw.rys"] for name in ("sw.grid", "sw.fit")},
    "sw.kernel": [*_HOST, "hw.kernel"],
    **{name: [*_HOST_BASICS, "sw.rys"] for name in ("sw.densities", "sw.family")},
    "sw.engine": [*_HOST, "hw.engine", "sw.densities", "sw.family"],
    "sw": ["hw"],
    **dict.fromkeys(["sim.runner", "sim.lint", "sim.vectors", "sim.pipelines"], _SIMULATION),
    **dict.fromkeys(_BENCH_PARTS, (*_SIMULATION, *_BENCH_PARTS)),
    "sim.engine": ["hw", "sw", "sim"],
    "sim": ["hw", "sw"],
    "erigen": ["hw", "sw", "sim"],
}
MAY_NOT_IMPORT = {"sim.engine": ["hw.kernel", "sw.kernel"]}


def within(module, package):
    return f"{module}.".startswith(f"{package}.")


def imported(module, source, is_package=False):
    """The dotted name of everything that `source` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = [*module.split("."), *["__init__"] * is_package]
            origin = ".".join(filter(None, [*parts[: -node.level], node.module]))
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def forbidden(module, source, is_package=False):
    owner = max((package for package in MAY_IMPORT if within(module, package)), key=len)

    def is_allowed(name):
        if name == "hw" or not any(within(name, top) for top in ("hw", "sw", "sim", "erigen")):
            return True  # `hw` itself holds only the error class
        if any(within(name, package) for package in MAY_NOT_IMPORT.get(owner, [])):
            return False
        return any(within(name, package) for package in [owner, *MAY_IMPORT[owner]])

    return [name for name in imported(module, source, is_package) if not is_allowed(name)]


def test_every_module_keeps_to_its_layer():
    paths = [path for top in ("hw", "sw", "sim", "erigen") for path in (ROOT / top).rglob("*.py")]
    assert len(paths) > 100
    found = {}
    for path in paths:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        if names := forbidden(module, path.read_text(), path.stem == "__init__"):
            found[module] = names
    assert found == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("hw.lib.memory.reader", "from hw.kernel.layout import Feed"),
        ("hw.lib.words", "from hw import rys"),
        ("hw.rys.roots", "from ..kernel import spec"),
        ("hw.platform.bundle", "def late():\n    import hw.engine.top"),
        ("hw.engine.lane", "from hw.kernel.plan import Plan"),
        ("hw.kernel.core", "import hw.engine"),
        ("hw.build", "import sw"),
        ("sw.engine.jobs", "from sw.kernel import feeds"),
        ("sw.engine.jobs", "from hw.kernel.spec import KernelSpec"),
        ("sw.engine.molecule", "from sw.chem.shells import Basis"),
        ("sw.devices.opencl", "from sw import int2e"),
        ("sim.engine.bench", "from sw.kernel.emitted import emitted"),
        ("sim.runner", "from sim.benches.suite import check"),
        ("sim.bench", "import erigen"),
    ],
)
def test_a_forbidden_import_is_found(module, source):
    assert len(forbidden(module, source)) == 1
