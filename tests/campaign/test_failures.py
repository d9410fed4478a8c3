import math
import sys

import numpy as np
import pytest

from benchmarks.soak import result_bits
from parqmc.errors import InputError, SampleError
from parqmc.sampling.model import Sample
from parqmc.store.reader import current_summary, open_results
from tests.campaign.toys import MULTILEVEL, Toy, fail_in_corner, run_toy

SKIP = {"sampling.on_failure": "skip"}


def test_a_failure_stops_the_campaign_names_omega_and_is_tried_again(tmp_path):
    unbroken = run_toy()
    omega = unbroken.levels[0].omega
    first = int(np.argmax(omega[:, 0] > 0.9))
    with pytest.raises(SampleError, match=f"Sample {first} failed: The corner is too hard") as caught:
        run_toy(tmp_path, model=Toy(fail_in_corner))
    assert f"a={float(omega[first, 0])!r}, b={float(omega[first, 1])!r}" in str(caught.value)
    summary = current_summary(tmp_path)
    assert (summary["status"], summary["samples"], summary["failed"]) == ("failed", first, 1)
    assert [failure.index for failure in open_results(tmp_path).failures] == [first]
    assert result_bits(run_toy(tmp_path)) == result_bits(unbroken)


def test_skipped_samples_are_stored_with_their_reason_and_flag_every_estimate(tmp_path):
    run_toy(tmp_path, SKIP, Toy(fail_in_corner))
    results = open_results(tmp_path)
    samples = results.levels[0]
    hard = samples.omega[:, 0] > 0.9
    assert results.summary["failed"] == np.count_nonzero(hard) > 1
    np.testing.assert_array_equal(samples.failed, hard)
    np.testing.assert_array_equal(np.isnan(samples.values).all(axis=1), hard)
    np.testing.assert_array_equal([failure.omega for failure in results.failures], samples.omega[hard])
    assert {failure.reason for failure in results.failures} == {"The corner is too hard."}
    for figures in results.summary["quantities"].values():
        assert figures["failed"] == np.count_nonzero(hard)
        assert "biased" in figures["warning"]


def test_the_failure_budget_ends_the_campaign_and_can_be_raised(tmp_path):
    changes = MULTILEVEL | SKIP | {"sampling.tolerance": 0.02, "campaign.checkpoint_seconds": 30}
    with pytest.raises(SampleError, match=r"more failures than sampling\.max_failures = 2 allows"):
        run_toy(tmp_path, changes | {"sampling.max_failures": 2}, Toy(fail_in_corner))
    changes |= {"sampling.max_failures": 10**4}
    raised = run_toy(tmp_path, changes, Toy(fail_in_corner))
    assert result_bits(raised) == result_bits(run_toy(None, changes, Toy(fail_in_corner)))
    assert raised.fields.samples == np.count_nonzero(~raised.levels[0].failed)


def test_skipped_samples_are_not_passed_off_as_a_clean_result(tmp_path):
    run_toy(tmp_path, SKIP, Toy(fail_in_corner))
    with pytest.raises(SampleError, match="The corner is too hard"):
        run_toy(tmp_path)


@pytest.mark.parametrize(
    ("fault", "named"),
    [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda *_: sys.exit(0), "SystemExit")],
)
def test_any_exception_of_a_model_becomes_an_error_with_its_traceback(fault, named):
    with pytest.raises(SampleError, match=named) as caught:
        run_toy(model=Toy(fault))
    assert __file__ in caught.value.__notes__[0]


def test_skipping_every_sample_is_no_result():
    with pytest.raises(SampleError, match="So did all the others"):
        run_toy(None, SKIP, Toy(lambda *_: 1 / 0))


def test_a_fault_of_the_machine_is_never_skipped():
    with pytest.raises(SampleError, match="MemoryError"):
        run_toy(None, SKIP, Toy(lambda *_: bytearray(2**62)))


@pytest.mark.parametrize(
    ("values", "error", "text"),
    [([1.0, math.nan], SampleError, "not finite"), ([1.0], InputError, "has 2 quantities")],
)
def test_wrong_values_are_refused(values, error, text):
    model = Toy()
    model.evaluate = lambda *_: Sample(np.array(values))
    with pytest.raises(error, match=text):
        run_toy(model=model)
