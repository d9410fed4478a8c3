"""Running a design from start to end, on every rank: choose the control, then check it on fresh shifts."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from parqmc.campaign.run import Outcome
from parqmc.campaign.stopping import Stop
from parqmc.design.actuators import SharedSettings
from parqmc.design.campaigns import Campaigns, Stopped
from parqmc.design.check import Check, cost_target, origins
from parqmc.design.field import SharedField
from parqmc.design.record import Record
from parqmc.design.risk import Anchor, Mean
from parqmc.design.shared import SharedControl
from parqmc.design.training import Trained, Training
from parqmc.design.verdict import Verdict, judge
from parqmc.errors import InputError, SampleError
from parqmc.jit.decorators import announcing_compilation
from parqmc.model.control_model import ControlModel
from parqmc.sampling.planning.levels import Levels
from parqmc.store.listener import Listener
from parqmc.store.results import Results

# Shares of the tolerance. The first is kept free for the anchor's error, which only the check can show.
_ANCHOR_RESERVE = 0.08
_LEAST_FOR_CHECK = 0.2
_MOST_CHECKS = 5


def shared_control(model: ControlModel) -> SharedControl:
    return SharedSettings(model) if model.job.actuators else SharedField(model)


def run_design(
    shared: SharedControl,
    folder: Path | str | None,
    *,
    comm: Any | None = None,
    time_limit: float | None = None,
    listener: Listener | None = None,
    stop: Stop | None = None,
) -> Outcome:
    """As `run_campaign`. A restart replays the design, and finds in `folder` all that was solved before."""
    with ExitStack() as stack:
        stop = stop or stack.enter_context(Stop())
        stop.set_time_limit(time_limit)
        campaigns = Campaigns(shared.job, shared.model, shared, comm, stop)
        if campaigns.rank:
            return Outcome(campaigns.follow(), None, campaigns.memory)
        try:
            listener = listener or Listener()
            with (
                threadpool_limits(1),
                announcing_compilation(listener.compiling),
                Record(shared, campaigns, folder, listener) as record,
            ):
                results = _lead(shared, campaigns, record)
        except BaseException as error:
            campaigns.fail(error)
        campaigns.end(results.summary)
        return Outcome(results.summary, results, campaigns.memory)


def _lead(shared: SharedControl, campaigns: Campaigns, record: Record) -> Results:
    try:
        campaigns.start(record.setup)
        levels = Levels(shared.job.sampling_settings(), shared.model, campaigns.memory)
        training, points = Training(shared, campaigns, levels, cost_target(shared), record.announce), 0
        while True:
            record.begin_training()
            trained = training.run(fewest_points=4 * points)
            verdict = _check(shared, campaigns, record, trained)
            # If the check has shown a larger gap than the training did, that had too few shapes.
            if verdict.met or not verdict.gap > max(trained.gap, shared.gap_share * verdict.tolerance):
                break
            if not training.affordable(2 * (points := trained.points)):
                break
    except Stopped as stopped:
        return record.stop(stopped)
    except (InputError, SampleError) as error:
        record.fail(error)
        raise
    shared.tidy()
    return record.finish(verdict)


def _check(shared: SharedControl, campaigns: Campaigns, record: Record, trained: Trained) -> Verdict:
    """Run the final campaign, with whatever share of the tolerance the gap and the anchor leave it."""
    tolerance = cost_target(shared).tolerance(trained.value, 0.0) or math.inf
    reserve = 0.0 if shared.risk == Mean() else _ANCHOR_RESERVE
    share = 1 - reserve - 1.05 * trained.gap / tolerance
    check = Check(
        trained.candidate,
        _anchors(shared, campaigns, trained, reserve * tolerance / 2),
        repr(shared.identity),
        share if share >= _LEAST_FOR_CHECK else 1.0,
        trained.value,
    )
    for attempt in range(_MOST_CHECKS):
        record.begin_check(trained, check)
        verdict = judge(shared, campaigns, trained, check, campaigns.run(check))
        if verdict.met or verdict.results.summary["status"] != "converged" or share < _LEAST_FOR_CHECK:
            break
        figure = verdict.figures[0]
        left = (verdict.tolerance - verdict.error + verdict.planned_error) / verdict.tolerance
        if figure.anchor_error > 0.4 * verdict.tolerance:
            if attempt % 2:  # an anchor that a check has chosen seems poor only for want of samples
                check = replace(check, share=verdict.planned_error / verdict.tolerance / 2)
            else:
                check = replace(check, anchors=tuple(each.better_anchor for each in verdict.figures))
        elif left >= _LEAST_FOR_CHECK / 2 and verdict.gap <= max(trained.gap, verdict.tolerance / 2):
            check = replace(check, share=0.9 * min(left, check.share))  # the samples so far are kept
        else:
            break
    return verdict


def _anchors(
    shared: SharedControl, campaigns: Campaigns, trained: Trained, slack: float
) -> tuple[Anchor, ...]:
    if shared.risk == Mean():
        return (Anchor(),) * 3
    costs = shared.compared_costs(campaigns, trained.candidate, trained.level, trained.points)
    deviations = costs - origins(shared, trained.candidate, trained.level)
    return tuple(shared.risk.checking_anchor(column, slack) for column in deviations.T)
