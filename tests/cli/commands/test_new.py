import pytest

from parqmc import load_job
from parqmc.job.examples import list_examples

WITH_DATA = "lever"


def test_alone_it_lists_every_example_with_a_line_about_it(cli, root):
    listed = dict(line.split(maxsplit=1) for line in cli("new").stdout.split("\n\n")[0].splitlines())
    assert listed.keys() == {path.stem for path in (root / "jobs").glob("*.toml")}
    assert all(about.endswith((".", "?")) for about in listed.values())


@pytest.mark.parametrize("name", list_examples())
def test_a_copy_is_the_same_job_and_needs_nothing_else(cli, example, name):
    cli("new", name, "mes pièces/job.toml")
    assert (
        load_job("mes pièces/job.toml", {"name": "a"}).canonical_form()
        == example(name, {"name": "a"}).canonical_form()
    )


def test_the_file_is_named_after_the_example_by_default(cli, tmp_path):
    (tmp_path / "folder").mkdir()
    cli("new", "Gasket.toml")
    cli("new", "gasket", "folder")
    assert (tmp_path / "gasket.toml").read_bytes() == (tmp_path / "folder" / "gasket.toml").read_bytes()


def test_it_never_overwrites_a_job(cli, tmp_path):
    (tmp_path / "job.toml").write_text("mine")
    assert "already exists" in cli("new", "gasket", "job.toml", status=2).stderr
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_it_shares_unchanged_data_and_never_overwrites_changed_data(cli, tmp_path):
    cli("new", WITH_DATA, "first.toml")
    cli("new", WITH_DATA, "second.toml")
    (data,) = tmp_path.rglob("*.csv")
    data.write_text("mine")
    assert data.name in cli("new", WITH_DATA, "third.toml", status=2).stderr
    assert data.read_text() == "mine"
    assert not (tmp_path / "third.toml").exists()


def test_mistakes(cli, tmp_path):
    assert "Did you mean gasket?" in cli("new", "gaskit", status=2).stderr
    (tmp_path / "file").touch()
    assert "cannot be written" in cli("new", "gasket", "file/job.toml", status=2).stderr
