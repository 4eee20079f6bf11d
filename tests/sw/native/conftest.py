import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def assert_tests_pass():
    """In a process of their own with these environment variables. A fall back on NumPy is a failure."""

    def run(tests, settings):
        options = ["-qx", "-p", "no:cacheprovider", "--capture=sys", "-W", "error:erigen will"]
        command = [sys.executable, "-m", "pytest", *options, *tests.split()]
        result = subprocess.run(command, cwd=ROOT, env=os.environ | settings, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]

    return run
