"""What a command loads before it works, and its cache of kernels."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import edgetide

LIST_MODULES = """
import json, sys
from edgetide.jobs.cli import main
try:
    main()
finally:
    print(json.dumps(list(sys.modules)))
"""


def started(*arguments, **options):
    """Runs a command. Returns its standard error, and the modules that it loaded."""
    command = [sys.executable, "-c", LIST_MODULES, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, **options)
    return done.stderr, set(json.loads(done.stdout.splitlines()[-1]))


def test_help_loads_nothing_heavy():
    _, modules = started("window", "--help")
    assert "edgetide.jobs.commands.arguments.parser" in modules
    assert not modules & {"numba", "numpy", "pyarrow", "pyflink", "tqdm"}


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_the_next_loads_no_compiler(write, tmp_path):
    """The package's folder gains no file, so it may be read-only."""
    package = tmp_path / "site" / "edgetide"
    shutil.copytree(Path(edgetide.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    files, cache = set(package.rglob("*")), tmp_path / "cache"
    place = {
        "cwd": package.parent,
        "env": os.environ | {"EDGETIDE_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"},
    }
    call = ["window", write("src,dst,time\n1,2,1700000000\n"), "--window", "1m", "--slide", "1s"]
    first, _ = started(*call, **place)
    assert first.count(f"edgetide: compiling kernels, once, into {cache}\n") == 1
    second, modules = started(*call, **place)
    assert "compiling" not in second
    assert "1 edge, 61 windows" in second
    assert not modules & {"numba.np.linalg", "pandas", "pyflink", "scipy.linalg"}
    assert set(package.rglob("*")) == files


def test_no_package_imports_its_own_modules():
    """Two threads that import two such modules can deadlock, as they do in Flink's Python worker."""
    program = """if True:
        import importlib, sys
        for package in sys.argv[1:]:
            before = set(sys.modules)
            importlib.import_module(package)
            print(*(name for name in sys.modules.keys() - before if name.startswith(package + ".")))
    """
    root = Path(edgetide.__file__).parent
    packages = sorted(
        ".".join(file.parent.relative_to(root.parent).parts) for file in root.rglob("__init__.py")
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *packages], capture_output=True, text=True, check=True
    )
    assert "edgetide.operators" in packages
    assert done.stdout.split() == []
