"""Compiled kernels are cached outside the installation."""

import os
import shutil
import sys
import threading
import time

import numpy as np
import pytest

from parqmc.jit.decorators import kernel
from parqmc.jit.fingerprint import fingerprint
from parqmc.jit.stack import stack_array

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
    assert list((tmp_path / f"parqmc-{os.getuid()}").rglob("*.kernel"))


def test_the_process_that_compiles_gets_the_same_bits_as_those_that_load(tmp_path, root, cli_process):
    words = ("solve", root / "jobs" / "gasket.toml", "--set", "mesh.cells=[60, 50]", "--level", 1, "--json")
    cold, warm = (cli_process(*words, env={"PARQMC_CACHE_DIR": str(tmp_path / "cache")}) for _ in range(2))
    assert "ompiling" in cold.stderr and "ompiling" not in warm.stderr
    assert cold.json["quantities"] == warm.json["quantities"]


def _kernel_source(name, body, imports=""):
    return f"from parqmc.jit.decorators import kernel\n{imports}\n@kernel\ndef {name}():\n    return {body}\n"


def test_an_edit_recompiles_the_callers_in_other_packages(tmp_path, root, execute):
    package = tmp_path / "parqmc"
    shutil.copytree(root / "parqmc", package, ignore=shutil.ignore_patterns("__pycache__"))
    middle = _kernel_source("middle", "10 * low()", "from parqmc.formula.low import low")
    (package / "linalg" / "middle.py").write_text(middle)
    top = _kernel_source("top", "10 * middle.middle()", "from parqmc.linalg import middle")
    (package / "fem" / "top.py").write_text(top)
    env = {"PARQMC_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for value in (1, 2):
        (package / "formula" / "low.py").write_text(_kernel_source("low", value))
        script = "from parqmc.fem.top import top; print(top())"
        assert execute(sys.executable, "-c", script, cwd=tmp_path, env=env).stdout == f"{value}00\n"


def test_a_kernels_key_follows_its_code_and_constants_and_nothing_else():
    def key(source):
        names = {"__name__": "parqmc.toy", "np": np, "stack_array": stack_array}
        exec(source, names)
        return fingerprint(names["top"])

    source = "TABLE = np.ones(2)\nrow = stack_array(4)\n"
    source += "def low(): return TABLE[0] + row()[0]\ndef top(): return 2 * low()"
    assert key(source) == key(f"UNUSED = 1\n\n{source}")
    edits = [("ones", "zeros"), ("(4)", "(8)"), (" + ", " - "), ("2 *", "3 *")]
    assert len({key(source), *(key(source.replace(*edit)) for edit in edits)}) == 1 + len(edits)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_a_miss_and_is_replaced(tmp_path, execute, kept):
    def run():
        return execute(sys.executable, "-c", SCRIPT, cwd=tmp_path, env={"PARQMC_CACHE_DIR": "cache"}).stdout

    run()
    (file,) = (tmp_path / "cache").rglob("*.kernel")
    os.truncate(file, int(kept * file.stat().st_size))
    assert [run(), run()] == ["compiling\n3.0\n", "3.0\n"]


def test_a_full_quota_is_a_miss(tmp_path, execute):
    script = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)){SCRIPT}"
    env = {"PARQMC_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    assert execute(sys.executable, "-c", script, cwd=tmp_path, env=env).stdout == "compiling\n3.0\n"
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_other_threads_run_during_a_kernel():
    """Such as the heartbeat of a folder's lock, without which another host would take the folder."""

    @kernel
    def count_until_told(flags, same_flags):
        while flags[0] == 0 and same_flags[1] < 1e10:  # the arrays may overlap, so each turn reads anew
            same_flags[1] += 1

    flags = np.zeros(2)

    def tell():
        while flags[1] == 0:
            time.sleep(0.001)
        flags[0] = 1

    threading.Thread(target=tell).start()
    count_until_told(flags, flags)
    assert 0 < flags[1] < 1e10
