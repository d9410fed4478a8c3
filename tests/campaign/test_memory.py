"""The memory that a campaign counts on."""

import resource
from contextlib import contextmanager

import psutil
import pytest

from parqmc.campaign.cluster.memory import MemoryLimits, rank_memory, table_memory
from parqmc.errors import InputError
from tests.campaign.toys import Toy, run_toy

GB = 10**9


@contextmanager
def ulimit_v(spare):
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + spare, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_a_mesh_error_solve_that_would_not_fit_under_ulimit_is_left_out():
    resident = psutil.Process().memory_info().rss
    model = Toy(lambda omega, level: level and bytearray(2 * GB))
    model.memory = lambda level: resident + 2 * GB * level
    with ulimit_v(GB):
        summary = run_toy(None, {"sampling.mesh_error": True}, model).summary
    assert summary["status"] == "complete"
    assert any("mesh error is not estimated" in note for note in summary["notes"])


def test_a_table_that_would_not_fit_under_ulimit_is_blamed_on_the_samples():
    with ulimit_v(GB), pytest.raises(InputError, match=r"to hold 16,777,216 samples.*ulimit -v"):
        run_toy(None, {"sampling.points": 2**22})


def test_rank_0_gets_for_its_table_what_the_ranks_on_its_node_leave():
    crowded, roomy = MemoryLimits("a", 64 * GB, 2**62, 0), MemoryLimits("b", 512 * GB, 2**62, 0)
    ranks = [crowded] * 16 + [roomy] * 64
    assert rank_memory(ranks) == 4 * GB
    assert table_memory(ranks, 3 * GB) == 16 * GB
