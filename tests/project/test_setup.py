"""setup.py refuses a compiler that cannot build, keeps to the package, and can be imported."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SETUP = Path(__file__).resolve().parents[2] / "setup.py"


@pytest.mark.skipif(sys.platform != "linux", reason="the ways out are those of Linux")
@pytest.mark.parametrize(
    ("compiler", "options", "cause", "way_out"),
    [
        ("cc", ["--compiler=msvc"], "MSVC has no vector extensions", "MinGW-w64"),
        ("absent", ["--compiler=mingw32"], "absent is not on PATH", "MinGW-w64"),
        ("absent", [], "absent cannot be run", "set CC"),
        ("cc -D__attribute__(x)=", [], "cc failed on a small test", "set CC"),
    ],
)
def test_a_compiler_that_cannot_build_gets_one_message(tmp_path, compiler, options, cause, way_out):
    shutil.copy(SETUP, tmp_path)
    done = subprocess.run(
        [sys.executable, "setup.py", "--quiet", "build_ext", *options],
        cwd=tmp_path,
        env=os.environ | {"CC": compiler},
        capture_output=True,
        text=True,
    )
    first, second = done.stderr.splitlines()
    assert done.returncode == 1
    assert first.startswith("error: glcf needs GCC")
    assert cause in first
    assert way_out in second


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_the_search_for_packages_keeps_out_of_build(tmp_path):
    """`make cross` leaves Wine's link to the root folder there. Two loops make a walk as long."""
    for name in "setup.py", "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(SETUP.with_name(name), tmp_path)
    (tmp_path / "build").mkdir()
    for name in "ab":
        (tmp_path / "build" / name).symlink_to(tmp_path / "build")
    command = [sys.executable, "setup.py", "--name"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True, timeout=60) == "glcf\n"


def test_a_spawned_worker_that_imports_it_starts_no_build(monkeypatch):
    builds = []
    monkeypatch.setattr("setuptools.setup", lambda **options: builds.append(options))
    runpy.run_path(str(SETUP), run_name="__mp_main__")
    assert not builds
    runpy.run_path(str(SETUP), run_name="__main__")
    assert len(builds) == 1
