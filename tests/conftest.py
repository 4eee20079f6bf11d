import os
import re
import shutil

import pytest


@pytest.fixture(scope="session")
def needs_debian_package():
    """`needs_debian_package("iverilog")` skips the test where the package is missing, and fails it in CI.

    The package counts as present if `program` (by default its own name) is on PATH.
    For a library, say yourself whether it was `found`.
    """

    def need(package, *, program=None, found=None):
        if found is None:
            found = shutil.which(program or package) is not None
        if not found:
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"needs the Debian package {package}")

    return need


@pytest.fixture(scope="session")
def bound_by_permissions():
    """What to put before a command so that a folder's mode holds for it, even if the tests run as root."""
    powers = "-dac_override,-dac_read_search"
    return ["setpriv", f"--bounding-set={powers}", f"--inh-caps={powers}"] if os.geteuid() == 0 else []


@pytest.fixture(params=["verilator", "icarus"])
def simulator(request, needs_debian_package):
    """Runs a test once on each simulator."""
    if request.param == "icarus":
        needs_debian_package("iverilog")
    return request.param


@pytest.fixture
def pocl(needs_debian_package, monkeypatch, tmp_path):
    """PoCL's platform, as the only one, and an empty working folder with no bitstreams in sight."""
    import pyopencl

    try:
        platforms = [platform for platform in pyopencl.get_platforms() if platform.name.startswith("Portable")]
    except pyopencl.Error:
        platforms = []
    needs_debian_package("pocl-opencl-icd", found=bool(platforms))
    monkeypatch.setattr(pyopencl, "get_platforms", lambda: platforms)
    monkeypatch.delenv("ERIGEN_BITSTREAMS", raising=False)
    monkeypatch.chdir(tmp_path)
    return platforms[0]


@pytest.fixture
def sabotage(monkeypatch):
    """`sabotage("core", pattern, replacement)` edits that module in every kernel that the test simulates."""
    from sw.kernel.emitted import EmittedKernel, emitted

    def edit(module, pattern, replacement):
        def faulty(spec):
            kernel, name = emitted(spec), f"erigen_{module}".rstrip("_")
            text, count = re.subn(pattern, replacement, kernel.modules[name])
            assert count, f"{name} has no {pattern}"
            return EmittedKernel({**kernel.modules, name: text}, kernel.manifest)

        monkeypatch.setattr("sw.kernel.simulation.emitted", faulty)
        monkeypatch.setattr("sim.benches.suite.emitted", faulty)

    return edit
