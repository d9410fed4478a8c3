"""`parqmc study alpha`"""

import csv

import numpy as np
import pytest

DISC = """\
geometry = { box = [[-1.2, 1.3], [-1.3, 1.2]], level_set = "hypot(x, y) - 1" }
problem = { target = 1 }
mesh = { size = 0.05 }
"""


def test_a_job_with_no_alpha_gets_a_table_a_file_and_a_picture(cli, tmp_path):
    (tmp_path / "disc.toml").write_text(DISC)
    study = cli("study", "alpha", "disc.toml", "--json", "--csv", "a.csv", "--plot", "a.svg").json
    # The disc's gain is 1/2.405², from the first zero of Bessel's J₀.
    assert study["suggested"] == 10.0 ** round(np.log10(2.405**-4 / 100))
    misfits, efforts = (
        [row["quantities"][name] for row in study["rows"]] for name in ("misfit_norm", "control_norm")
    )
    assert (np.diff(misfits) < 0).all() and (np.diff(efforts) > 0).all()
    assert misfits[0] == pytest.approx(np.pi**0.5, rel=0.03)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["quantities.misfit_norm"]) for row in csv.DictReader(file)] == misfits
    assert (tmp_path / "a.svg").stat().st_size > 5000
    assert "\n 0.01 " in cli("study", "alpha", "disc.toml", "--alpha", "0.01").stdout


@pytest.mark.parametrize(
    ("options", "message"), [(["--set", "control.kind=none"], "has none"), (["--alpha", "-1"], "at least 0")]
)
def test_what_cannot_be_studied_is_refused(cli, tmp_path, options, message):
    (tmp_path / "disc.toml").write_text(DISC)
    assert message in cli("study", "alpha", "disc.toml", *options, status=2).stderr
