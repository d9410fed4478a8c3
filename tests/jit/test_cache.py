"""Compiled kernels are cached outside the installation."""

import os
import shutil
import sys

SCRIPT = """
import numpy as np
from parqmc.jit.decorators import announcing_compilation
from parqmc.linalg.products import dot
with announcing_compilation(lambda: print("compiling")):
    print(dot(np.ones(3), np.ones(3)))
"""


def test_a_kernel_compiles_once_and_writes_nothing_beside_its_source(tmp_path, root, execute):
    shutil.copytree(
        root / "parqmc", tmp_path / "site" / "parqmc", ignore=shutil.ignore_patterns("__pycache__")
    )
    installed = sorted((tmp_path / "site").rglob("*"))
    env = {"PARQMC_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    runs = [execute(sys.executable, "-c", SCRIPT, cwd=tmp_path / "site", env=env).stdout for _ in range(2)]
    assert runs == ["compiling\n3.0\n", "3.0\n"]
    assert sorted((tmp_path / "site").rglob("*")) == installed


def test_without_a_usable_home_the_cache_goes_to_the_temporary_folder(tmp_path, execute):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    env = {"PARQMC_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert execute(sys.executable, "-c", SCRIPT, cwd=tmp_path, env=env).stdout == "compiling\n3.0\n"
    assert list((tmp_path / f"parqmc-{os.getuid()}").rglob("*.nbc"))


def test_the_process_that_compiles_gets_the_same_bits_as_those_that_load(tmp_path, root, cli_process):
    words = ("solve", root / "jobs" / "gasket.toml", "--set", "mesh.cells=[60, 50]", "--level", 1, "--json")
    cold, warm = (cli_process(*words, env={"PARQMC_CACHE_DIR": str(tmp_path / "cache")}) for _ in range(2))
    assert "ompiling" in cold.stderr and "ompiling" not in warm.stderr
    assert cold.json["quantities"] == warm.json["quantities"]
