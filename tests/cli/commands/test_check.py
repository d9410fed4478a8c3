import shlex

import pytest

from parqmc.model.control_model import ControlModel
from parqmc.studies.check.forecast import forecast

JOB = """
[parameters]
radius = { low = 0.8, high = 1.2 }
shift = { low = -0.1, high = 0.1 }
[geometry]
box = [[-1.5, 1.5], [-1.5, 1.5]]
level_set = "circle(shift, 0, radius)"
[problem]
alpha = 0.01
target = 1
[mesh]
cells = [16, 16]
[sampling]
points = 2
"""


@pytest.fixture
def check(cli, tmp_path):
    (tmp_path / "job.toml").write_text(JOB)

    def run(*changes, status=0):
        options = [word for change in changes for word in ("--set", change)]
        return cli("check", "job.toml", "--json", "--no-plot", *options, status=status).json

    return run


def test_a_sound_job_passes_with_a_forecast_and_a_picture(check, cli, tmp_path):
    found = check()
    assert (found["ok"], found["warnings"], found["solved"]) == (True, [], found["trials"])
    ran = cli("run", "job.toml", "--json").json
    assert found["quantities"]["cost"][0] < ran["quantities"]["cost"]["mean"] < found["quantities"]["cost"][1]
    assert found["forecast"]["samples"] == [sum(level["samples"] for level in ran["levels"])] * 2
    assert "nothing found" in cli("check", "job.toml").stdout
    assert (tmp_path / "job-shapes.png").read_bytes().startswith(b"\x89PNG")


def test_a_shape_that_leaves_the_box_only_at_a_corner_of_the_ranges(check, cli):
    found = check("parameters.shift.high=0.301", status=1)
    (failure,) = found["failures"]
    assert failure["omega"] == {"radius": 1.2, "shift": 0.301}
    assert "side x = 1.5" in failure["reason"]
    assert (found["ok"], found["forecast"]) == (False, None)
    assert "side x = 1.5" in cli(*shlex.split(failure["command"])[1:], status=1).stderr
    assert check("parameters.shift.high=0.301", "geometry.clip_to_box=true")["ok"]


def test_a_tip_that_leaves_the_box_between_vertices(check, cli):
    tip = "geometry.level_set=circle(0.501, 0.09, 1)"
    cli("solve", "job.toml", "--set", tip)
    (failure,) = check(tip, status=1)["failures"]
    assert "leaves the box through the side x = 1.5" in failure["reason"]


def test_unbounded_parameters_go_as_far_as_the_campaign_will(check):
    normal = 'parameters.radius={ distribution = "normal", mean = 1, std = 0.1 }'
    assert check(normal)["ok"]
    assert not check(normal, "sampling.points=16384", status=1)["ok"]


def test_a_rough_edge_is_pushed_towards_the_box(check):
    rough = "geometry.level_set=circle(shift, 0, radius) + edge"
    field = "random_fields.edge={ amplitude = %g, correlation_length = 1, terms = 40 }"
    assert check(rough, field % 0.04)["ok"]
    assert "the extreme towards" in check(rough, field % 0.08, status=1)["failures"][0]["trial"]


def test_a_heater_that_is_small_only_at_an_extreme(check):
    (patch,) = check("problem.source=hypot(x, y) < radius - 0.79")["unresolved"]
    assert (patch["kind"], patch["omega"]["radius"]) == ("patch", 0.8)
    assert patch["width"] == pytest.approx(0.02, rel=0.05)


def test_a_wall_that_is_thin_only_at_an_extreme(check):
    shape = "geometry.level_set=difference(circle(0, 0, radius), circle(0.4 + shift, 0, 0.28))"
    assert check(shape)["unresolved"] == []
    found = check(shape, "discretization.cut=level-set")
    (wall,) = found["unresolved"]
    assert wall["omega"] == {"radius": 0.8, "shift": 0.1}
    assert wall["place"] == pytest.approx([0.79, 0], abs=found["mesh"]["size"] / 4)
    assert wall["width"] == pytest.approx(0.02, rel=0.12)
    assert f"mesh.size = {wall['mesh_size']:g} would resolve it" in found["warnings"][0]


def test_failures_with_one_cause_are_reported_once(check, cli):
    (failure,) = check("problem.diffusion=radius - 0.9", status=1)["failures"]
    assert failure["count"] > 1
    shown = cli("check", "job.toml", "--no-plot", "--set", "problem.diffusion=radius - 0.9", status=1)
    assert shown.stderr.count("problem.diffusion is") == 1


def test_idle_parameters_and_short_expansions_are_named(check):
    field = "random_fields.edge={ amplitude = 0.01, correlation_length = 0.1, terms = 5 }"
    unused, short = check("geometry.level_set=circle(0, 0, radius) + edge", field)["warnings"]
    assert unused.startswith("parameters.shift has no effect")
    assert short.startswith("random_fields.edge: its 5 terms hold only")


def test_a_tolerance_out_of_reach_is_foreseen(check):
    (warning,) = check("sampling.tolerance=1e-12", "sampling.max_samples=128")["warnings"]
    assert "will stop short of its tolerance" in warning


def test_a_job_with_no_parameters(check):
    found = check("parameters=unset", "geometry.level_set=circle(0, 0, 1)")
    assert (found["ok"], found["trials"]) == (True, 1)


def test_bad_input_has_its_own_status(check, cli):
    assert "write 2*x" in cli("check", "job.toml", "--set", "problem.source=2x", status=2).stderr
    assert ".png" in cli("check", "job.toml", "--plot", "shapes.docx", status=2).stderr


@pytest.mark.parametrize("multilevel", [False, True])
def test_a_pilot_that_is_cut_short_brackets_the_whole_campaign(small_job, multilevel):
    class Clocked(ControlModel):
        work = 0.0

        def evaluate(self, omega, level=0, fields=False):
            self.work += self.cost(level) / self.cost(0)
            return super().evaluate(omega, level)

    def predicted(seconds_a_sample):
        model = Clocked(job)
        return forecast(job, model, 10**10, lambda: model.work * seconds_a_sample)

    job = small_job(
        {"sampling.multilevel": multilevel, "sampling.tolerance": {"cost": 3e-5 if multilevel else 2e-6}}
    )
    whole, short = predicted(1e-9), predicted(0.03)
    assert (whole.pilot_status, short.pilot_status) == ("converged", None)
    assert short.seconds[0] / 0.03 <= whole.seconds[0] / 1e-9 * (1 + 1e-6) <= short.seconds[1] / 0.03
