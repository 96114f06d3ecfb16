"""Imports and cimports run only downwards, as docs/architecture.md draws them."""

import importlib.util
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "glcf"
#: From the ground up. The names on one floor may not import each other.
FLOORS = [
    "_kernels.arrays",
    "_kernels.base",
    "_kernels.screen _kernels.formula _kernels.ordering",
    "_kernels.samples _kernels.linalg _kernels.centrality",
    "_kernels.certificate _kernels.supernodal",
    "_kernels.coordinate _kernels.newton _kernels.joint",
    "_kernels.projection",
    "_kernels.dense",
    "_kernels.pipeline",
    "_runtime",
    "_sources _linalg datasets",
    "_problem metrics",
    "_formula _fallbacks kernels",
    "_results",
    "_fit _start",
    "_path _adaptive theory",
    "_selection",
    "_inference _joint _latent",
    "capi estimators plot",
    "__init__",
]
FLOOR_OF = {name: number for number, names in enumerate(FLOORS) for name in names.split()}
FROM = re.compile(r"^\s*from\s+(\.[\w.]*|glcf[\w.]*)\s+c?import\s+(\([^)]*\)|.*)", re.MULTILINE)
PLAIN = re.compile(r"^\s*c?import\s+(glcf[\w.]*)", re.MULTILINE)


def folder_of(module):
    """What is no folder of the package is a name in its __init__."""
    parts = module.split(".")[1:]
    candidates = ".".join(parts[:2]), ".".join(parts[:1])
    return next((name for name in candidates if name in FLOOR_OF), "__init__")


def upward_imports(module, source):
    own, package = folder_of(module), module.rpartition(".")[0]
    imported = PLAIN.findall(source)
    for origin, names in FROM.findall(source):
        origin = importlib.util.resolve_name(origin, package)
        imported += [f"{origin}.{name}" for name in re.findall(r"(?<!as )\b(?!as\b)\w+", names)]
    others = [(name, folder_of(name)) for name in imported if folder_of(name) != own]
    return [name for name, folder in others if FLOOR_OF[folder] >= FLOOR_OF[own]]


def test_the_package_imports_only_downwards():
    files = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyi", ".pyx", ".pxd")]
    assert len(files) > 100
    for path in files:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        assert folder_of(module) != "__init__" or path.stem == "__init__", f"{module} has no floor"
        assert upward_imports(module, path.read_text(encoding="utf-8")) == [], module


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("glcf._problem.answer", "from glcf._results import Fit"),
        ("glcf._problem.answer", "    from glcf import _linalg, _results"),
        ("glcf._sources.dense", "import glcf"),
        ("glcf._formula.apply", "import glcf._fallbacks.dense"),
        ("glcf._kernels.base.graph", "from ..linalg.cholesky cimport (\n    Factor,\n)"),
        ("glcf._kernels.newton.step", "from glcf._kernels.coordinate.sweep cimport sweep"),
    ],
)
def test_an_import_that_runs_upwards_or_sideways_is_found(module, line):
    assert len(upward_imports(module, line)) == 1
