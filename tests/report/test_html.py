"""The report in a real browser."""

import functools
import tomllib

import pytest
from playwright.sync_api import sync_playwright

import parqmc
from parqmc.report.html import write_report

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

QUANTITIES = ("power", "misfit_norm", "state_norm", "control_norm", "cost")
FIELDS = (
    "Probability of being inside",
    "Mean of the state",
    "Mean of the control",
    "Standard deviation of the state",
    "Standard deviation of the control",
)

# For each image, the share of its pixels that are neither white nor clear.
INK = """images => images.map(image => {
    const canvas = new OffscreenCanvas(200, 150).getContext("2d");
    canvas.drawImage(image, 0, 0, 200, 150);
    const pixels = canvas.getImageData(0, 0, 200, 150).data;
    return pixels.filter((red, at) => at % 4 == 0 && red < 235 && pixels[at + 3]).length / (200 * 150);
})"""


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


@pytest.fixture(scope="module")
def opened(browser, campaign):
    """`opened("disc")` is the page, after the checks that every report must pass."""
    written = functools.cache(lambda name: write_report(parqmc.open_results(campaign(name))).as_uri())

    @functools.cache
    def open_report(name, width=1280):
        # Without its security policy, so that the page's own markup is what is tested.
        page = browser.new_page(viewport={"width": width, "height": 800}, bypass_csp=True, offline=True)
        events, requests = [], []
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda happened: events.append(happened))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(written(name))
        assert events == []
        assert [url for url in requests if not url.startswith("data:")] == [written(name)]
        assert page.locator("script").count() == 0
        page.first_height = page.evaluate("document.documentElement.scrollHeight")
        page.locator("details").evaluate_all("all => all.forEach(fold => fold.open = true)")
        assert all(share > 0.01 for share in page.locator("img").evaluate_all(INK))
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not {"nan", "None", "inf"} & set(page.inner_text("main").split())
        return page

    return open_report


def sections(page):
    return page.locator("section").evaluate_all("all => all.map(section => section.id)")


def figures(page, section):
    return page.locator(f"#{section} img").evaluate_all("all => all.map(image => image.alt)")


@pytest.mark.parametrize("width", [(), (360,)], ids=["wide", "narrow"])
def test_every_figure_is_present(opened, width):
    expected = {
        "answer": ["The part"],
        "distribution": [
            f"{kind} of {name}" for name in QUANTITIES for kind in ("Histogram", "Exceedance curve")
        ],
        "shapes": ["Shapes"] * 2,
        "fields": list(FIELDS),
        "sensitivity": [f"{name} against {parameter}" for name in QUANTITIES for parameter in "Rω"],
        "errors": [],
        "convergence": [f"Errors of {name} by round" for name in QUANTITIES],
        "levels": [f"Changes of {name} by level" for name in QUANTITIES],
        "solver": [],
        "job": [],
    }
    page = opened("disc", *width)
    assert [(section, figures(page, section)) for section in sections(page)] == list(expected.items())
    assert page.locator("#sensitivity table").count() == len(QUANTITIES)


def test_the_first_screen_has_the_part_the_user_s_quantity_and_what_matters(opened, campaign):
    figures = parqmc.open_results(campaign("disc")).summary["quantities"]["power"]
    page = opened("disc")
    assert page.locator(".answer h3").all_inner_texts() == ["power"]
    for part in (".part", ".answer", ".causes"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 800
    assert page.first_height < 4000
    mean, error = page.inner_text(".answer .figure").split(" ± ")
    total = figures["sampling_error"] + figures["mesh_error"]
    assert total <= float(error) <= 1.34 * total
    assert float(mean) == pytest.approx(figures["mean"], abs=total / 5)
    assert len(mean.split(".")[1]) == len(error.split(".")[1])
    assert len(error.lstrip("0.")) <= 2
    assert set(page.locator(".causes th").all_inner_texts()) == {"R", "ω"}
    assert "of parts are between 10 and 14" in page.inner_text(".answer")


def test_a_mesh_error_above_the_tolerance_is_in_the_badge_and_the_first_line(opened, campaign, cli):
    assert opened("disc").inner_text("header .status") == "converged"
    assert opened("coarse").inner_text("header .status") == "mesh too coarse"
    assert "Its mesh error exceeds its tolerance" in opened("coarse").inner_text("#answer")
    first_line = cli("status", campaign("coarse")).stdout.splitlines()[0]
    assert "mesh too coarse, the mesh error of cost is" in first_line and "converged" not in first_line
    assert cli("status", campaign("coarse"), "--json").json["status"] == "converged"


def test_a_constant_prints_as_a_number(opened, campaign, cli):
    assert opened("coarse").locator(".answer .figure").first.inner_text() == "360"
    assert "The same in every part" in opened("coarse").inner_text("#answer")
    assert cli("status", campaign("coarse")).stdout.splitlines()[3].split()[:2] == ["area", "360"]


def test_hostile_text_stays_text(opened):
    page = opened("disc")
    assert page.inner_text("h1") == "<script>alert(1)</script> & $x^$"
    assert page.title().startswith("<script>alert(1)</script>")
    page = opened("skipped")
    assert page.inner_text("h1") == "=SUM(A1)"
    assert "<img src=x onerror=alert(1)>" in page.inner_text("#failures")


def test_the_job_on_the_page_is_the_job(opened, campaign):
    page = opened("disc")
    copied = parqmc.build_job(tomllib.loads(page.inner_text("#job pre")))
    assert f"parqmc {parqmc.__version__}" in page.inner_text("#job")
    assert copied.canonical_form() == parqmc.open_results(campaign("disc")).job.canonical_form()


def test_skipped_samples_are_flagged_beside_the_estimate(opened):
    page = opened("skipped")
    assert "may be biased" in page.inner_text(".answer")
    assert "left out" in page.inner_text("#distribution")


def test_a_campaign_without_estimates_says_why(opened):
    page = opened("unstarted")
    assert "unfinished: it stopped because it reached its time limit" in page.inner_text("#answer")
    assert sections(page) == ["answer", "job"]
    page = opened("failed", 360)
    assert "reaches the side" in page.inner_text("#answer")
    assert sections(page) == ["answer", "failures", "job"]
    assert page.locator(".answer").count() == 0


def test_three_dimensions(opened):
    page = opened("ball")
    assert figures(page, "answer") == ["The part"]
    assert "leaves out a mesh error that is not known" in page.inner_text("#answer")
    assert [title.split(" at ")[0] for title in figures(page, "fields")] == list(FIELDS)


def test_no_parameters(opened):
    page = opened("fixed")
    assert sections(page) == ["answer", "errors", "levels", "solver", "job"]
    assert "mesh error" in page.inner_text("#errors") and "sampling" not in page.inner_text("#errors")


def test_a_level_set_that_was_a_python_function(opened):
    page = opened("function")
    assert "Python function" in page.inner_text("#shapes")
    assert figures(page, "fields") == list(FIELDS[:3])


def test_without_a_sampling_error_nothing_gets_an_error_bar(opened):
    page = opened("function")
    assert "±" not in "".join(page.locator(".answer").all_inner_texts())
    assert "any digit may be wrong" in page.inner_text("#answer")


def test_a_hundred_parameters_of_one_s_own_model(opened):
    page = opened("hundred")
    assert sections(page) == ["answer", "distribution", "sensitivity", "errors", "convergence", "job"]
    assert figures(page, "sensitivity") == [f"value against p{k}" for k in (99, 98, 97, 96)]
    assert "92 others" in page.inner_text("#sensitivity")
    assert "mesh" not in page.inner_text("#errors")
