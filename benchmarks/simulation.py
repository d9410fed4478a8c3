"""A simulation of 2 to 4,096 workers: the real master, scheduler and planner, on a simulated clock."""

import gc
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.master import FreeModel
from benchmarks.measuring import example_model, table
from benchmarks.simulated_cluster import Answers, Costs, SimulatedCluster
from parqmc.campaign.batches import Batch, BatchSolver, Span
from parqmc.campaign.parallel.master import Master
from parqmc.campaign.recorder import Recorder
from parqmc.campaign.run import run_campaign
from parqmc.campaign.state import CampaignState
from parqmc.campaign.stopping import Stop
from parqmc.campaign.summary import RunRecord
from parqmc.job.job import SamplingJob
from parqmc.job.loading import build_sampling_job
from parqmc.sampling.model import Model
from parqmc.sampling.planning.planner import Planner
from parqmc.sampling.points.sampler import Sampler
from parqmc.store.hdf5 import Header
from parqmc.store.listener import Listener

WORKERS = (2, 16, 64, 256, 1024, 4096)
_TOLERANCE = 2e-6


class Campaign(NamedTuple):
    job: SamplingJob
    model: Model
    answers: Answers
    costs: Costs
    samples: list[int]
    """On each level."""
    memory: int = sys.maxsize

    @property
    def work(self) -> float:
        """The seconds that its samples take."""
        return sum(count * each for count, each in zip(self.samples, self.costs.sample, strict=True))


def simulate(campaign: Campaign, workers: int, master: Callable[..., Any] = Master) -> float:
    """The seconds from the first batch until all ranks are free. Start-up and files are left out."""
    job, model = campaign.job, campaign.model
    planner = Planner(job.sampling_settings(), model, campaign.memory)
    state = CampaignState(job, planner, len(model.quantities), lambda level: sys.maxsize)
    header = Header(None, {}, [], [], {})
    recorder = Recorder(state, RunRecord(job.name, workers + 1, 0.0), header, None, Listener(), np.inf)
    cluster = SimulatedCluster(workers, campaign.costs, campaign.answers, len(job.parameter_names))
    with mock.patch("parqmc.campaign.recorder.time", mock.NonCallableMock(monotonic=cluster.now)):
        master(cluster, model, cluster, state, recorder, Stop()).run()
    if [each.count for each in state.tables if each.count] != campaign.samples:
        raise RuntimeError("The simulated campaign took other samples than the real one.")
    return cluster.ended


def multilevel_gasket(tolerance: float = _TOLERANCE) -> Campaign:
    """Run for real on one rank, so that the simulation can replay its values, and so its rounds."""
    model = example_model(
        "gasket", {"sampling.tolerance": tolerance, "sampling.max_samples": 2**20, "sampling.max_levels": 6}
    )
    _, results, memory = run_campaign(model.job, model, None)
    assert results is not None
    if results.summary["status"] == "stopped":
        raise SystemExit("A signal stopped the campaign that the simulation replays.")
    levels = results.levels

    def answers(span: Span) -> tuple[np.ndarray, np.ndarray]:
        # Samples beyond the real run's are never looked at, so any values will do.
        stored, rows = levels[span.level], np.arange(span.start, span.stop) % len(levels[span.level].index)
        return stored.values[rows], stored.values[
            :0
        ] if stored.coarse_values is None else stored.coarse_values[rows]

    # The lesser of two: a virtual machine may take seconds to find pages that it has not used of late.
    solve, setup = np.min(
        [_level_seconds([each.omega for each in levels]) for _ in range(2)], axis=0
    ).tolist()
    pairs = [fine + coarse for fine, coarse in zip(solve, [0.0, *solve], strict=False)]
    costs = Costs(pairs, setup, *_overheads(model.job))
    return Campaign(model.job, model, answers, costs, [len(each.index) for each in levels], memory)


def _level_seconds(omegas: list[np.ndarray]) -> tuple[list[float], list[float]]:
    """On each level of a new model: the time of a solve, and what the first takes besides."""
    gc.collect()
    model, solve, setup = example_model("gasket"), [], []
    for level, own in enumerate(omegas):
        times = [_cpu_seconds(model.evaluate, omega, level) for omega in own[: max(64 >> 2 * level, 4)]]
        solve.append(statistics.median(times[1:]))
        setup.append(max(times[0] - solve[-1], 0.0))
    return solve, setup


def one_round(samples: int = 2**20, seconds: float = 1e-3) -> Campaign:
    """A fixed number of points, of the gasket's shape: two parameters and four quantities."""
    tables = {
        "parameters": {name: {"low": 0, "high": 1} for name in ("w1", "w2")},
        "sampling": {"points": samples // 16},
    }
    job = build_sampling_job(tables, FreeModel.quantities)

    def answers(span: Span) -> tuple[np.ndarray, np.ndarray]:
        return np.ones((span.size, 4)), np.ones((0, 4))

    return Campaign(job, FreeModel(), answers, Costs([seconds], [0.0], *_overheads(job)), [samples])


def _overheads(job: SamplingJob) -> tuple[float, float, float]:
    """A worker's cost for a batch far from its last, and MPI's for sending and receiving a message."""
    from mpi4py import MPI

    comm, status = MPI.COMM_SELF, MPI.Status()
    solver = BatchSolver(FreeModel(), Sampler(job.sampling_settings()).omega, Stop())
    batches, sends, receives = [], [], []
    requests: list[MPI.Request] = []
    for start in range(0, 200 << 16, 1 << 16):
        batches.append(_cpu_seconds(solver.solve, Batch(Span(0, start, start + 1), 1.0), bool))
        sends.append(_cpu_seconds(lambda: requests.append(comm.isend(None, 0))))
        receives.append(_cpu_seconds(lambda: comm.mprobe(status=status).irecv().wait()))
        sends[-1] += _cpu_seconds(requests.pop().Wait)
    send, receive = statistics.median(sends), statistics.median(receives)
    return statistics.median(batches) + send + receive, send, receive


def _cpu_seconds(function: Callable[..., object], *arguments: object) -> float:
    started = time.thread_time()
    function(*arguments)
    return time.thread_time() - started


def report() -> str:
    gasket, flat = multilevel_gasket(), one_round()
    rows = []
    for workers in WORKERS:
        solvers = workers + (workers < 16)  # the master helps on up to 16 ranks
        seconds = simulate(gasket, workers)
        with mock.patch.object(CampaignState, "ahead", return_value=[]):
            in_step = simulate(gasket, workers)
        used, used_flat = gasket.work / solvers / seconds, flat.work / solvers / simulate(flat, workers)
        rows.append([f"{workers:,}", f"{seconds:.3g}", f"{used:.1%}", f"{in_step:.3g}", f"{used_flat:.1%}"])
    header = [
        "Workers",
        "Gasket, seconds",
        "Time used",
        "Seconds without working ahead",
        "One round: time used",
    ]
    costs = gasket.costs
    return (
        f"{table(header, rows)}\n\n"
        f"The gasket to {_TOLERANCE:g} takes {', '.join(map(str, gasket.samples))} samples of "
        f"{', '.join(f'{1e3 * each:.3g}' for each in costs.sample)} ms: {gasket.work:.0f} s in all. A worker "
        f"builds the levels in {sum(costs.setup):.2g} s, and pays {1e3 * costs.batch:.2g} ms a batch. "
        f"The round has {flat.samples[0]:,} samples of 1 ms."
    )


if __name__ == "__main__":
    print(report())
