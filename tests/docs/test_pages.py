"""The manual's commands and snippets run, and give the figures that it shows."""

import re
import sys
from pathlib import Path

import pytest

import parqmc
from parqmc.job import limits
from tests.docs.key_reference import with_current_keys

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.(?:toml|py|csv))\n")
# Setting up is the business of CI and of tests/install.
NOT_RUN = re.compile(r"^(?:make|git|pip|cd|sbatch|source|\.) .*$", re.MULTILINE)
FIGURE = re.compile(r"^ *([a-z_]+) +(-?\d+\.\d+)(?!\d| ?m?s\b| GB)(?: ± (\d+\.\d+))?", re.MULTILINE)


def assert_shows(shown, printed):
    """Each line `name 1.234` that the page shows was printed: within its ±, or 2 in its last digit.

    Returns how many there are.
    """
    figures, shown_figures = FIGURE.findall(printed), FIGURE.findall(shown)
    for name, number, error in shown_figures:
        wanted = pytest.approx(float(number), abs=float(error or 2 * 10.0 ** -len(number.partition(".")[2])))
        assert any(name == other and float(value) == wanted for other, value, _ in figures), (name, printed)
    return len(shown_figures)


@pytest.mark.parametrize(
    ("page", "has_figures"),
    [
        ("README.md", True),
        ("docs/tutorial.md", True),
        ("docs/python-api.md", True),
        ("docs/job-reference.md", False),
        ("docs/thermal.md", True),
        ("docs/design.md", True),
    ],
)
def test_a_page_runs(page, has_figures, execute, tmp_path, monkeypatch, capsys):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    namespace, printed = {"__name__": "__main__"}, None
    figures_checked = 0
    for language, code in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if named := FILE_NAME.match(code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "sh" and (commands := NOT_RUN.sub("", code).strip()):
            printed = execute("sh", "-ec", commands, cwd=tmp_path).stdout
        elif language == "python":
            exec(code, namespace)
            printed = capsys.readouterr().out
        elif language == "text" and printed is not None:
            figures_checked += assert_shows(code, printed)
    assert printed is not None
    assert bool(figures_checked) == has_figures, "a figure is a line `name 1.234` in a text block"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_tutorial_s_job_is_the_example():
    example = (ROOT / "jobs" / "chip-cooler.toml").read_text("utf-8").partition("\n")[2]
    assert example in (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def test_the_key_reference_is_current():
    page = (ROOT / "docs" / "job-reference.md").read_text("utf-8")
    assert page == with_current_keys(page), "run `python -m tests.docs.key_reference`"


def test_the_stated_limits_are_the_real_ones():
    table = (ROOT / "docs" / "job-reference.md").read_text("utf-8").partition("## Limits")[2]
    stated = [int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+)(?: MiB)? \|", table)]
    sizes = [limits.JOB_FILE_BYTES / 2**20, limits.DATA_FILE_BYTES / 2**20]
    names = [
        limits.PARAMETERS,
        limits.DEFINITIONS,
        limits.QUANTITIES,
        limits.MATERIALS,
        limits.BOUNDARIES,
        limits.ACTUATORS,
        limits.OUTLINES,
    ]
    assert stated == [*sizes, *names, limits.POINTS, limits.SAMPLES]


def test_the_citation_has_this_version():
    assert f"\nversion: {parqmc.__version__}\n" in (ROOT / "CITATION.cff").read_text()
