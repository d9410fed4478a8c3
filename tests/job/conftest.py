import pytest

from parqmc import InputError, load_job

DISC = """\
[parameters]
R = { low = 0.8, high = 1.2 }

[geometry]
box = [[-1.5, 1.5], [-1.5, 1.5]]
level_set = "hypot(x, y) - R"

[problem]
alpha = 0.01

[mesh]
size = 0.1
"""


@pytest.fixture
def disc(tmp_path, monkeypatch):
    """Load job.toml, a random disc, with `old` replaced by `new`, `more` appended and `overrides` applied."""
    monkeypatch.chdir(tmp_path)

    def load(old="", new="", *, more="", overrides=()):
        assert old in DISC
        (tmp_path / "job.toml").write_text(DISC.replace(old, new, 1) + more, "utf-8")
        return load_job("job.toml", overrides)

    return load


@pytest.fixture
def refusal(disc):
    """The message with which that job is refused."""

    def message(*arguments, **keywords):
        with pytest.raises(InputError) as caught:
            disc(*arguments, **keywords)
        return str(caught.value)

    return message
