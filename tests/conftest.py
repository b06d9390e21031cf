import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # One cache of compiled kernels for all test processes, apart from the user's own.
    os.environ.setdefault("SPICEGEN_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in an empty folder, and asserts its exit status."""

    def run(*arguments, status=0, env=None, **options):
        command = [sys.executable, "-m", "spicegen", *map(str, arguments)]
        done = subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | (env or {}),
            **options,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        done.json = lambda: json.loads(done.stdout)
        return done

    return run


@pytest.fixture
def edited(tmp_path):
    """Writes a netlist with some parts' values, or X cards' parameters, multiplied by a factor."""

    def edit(text, names, factor):
        for name in names.split():
            start = rf"^X\w+ .*(?:\n\+.*)*? {name}" if name.endswith("=") else rf"^{name} \S+ \S+ "
            text, count = re.subn(
                rf"({start})(\S+)", lambda m: f"{m[1]}{float(m[2]) * factor!r}", text, flags=re.M
            )
            assert count == 1, name
        path = tmp_path / "edited.cir"
        path.write_text(text)
        return path

    return edit


@pytest.fixture
def netlist(tmp_path):
    """Writes a netlist whose lines are parted by semicolons."""

    def write(text):
        path = tmp_path / "test.cir"
        path.write_text("Test\n" + text.replace("; ", "\n") + "\n", "utf-8")
        return path

    return write
