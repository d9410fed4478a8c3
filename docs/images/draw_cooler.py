"""Draw the pictures of the README, the tutorial and the page on reports. Needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

images = Path(__file__).resolve().parent
job = str(images.parents[1] / "jobs" / "chip-cooler.toml")

with tempfile.TemporaryDirectory() as folder:
    for command in (
        ["check", job, "--plot", "check.png"],
        ["solve", job, "--at", "hole2_dx=0.5", "--plot", "solve.png"],
        ["run", job, "-o", "results"],
        ["report", "results"],
    ):
        subprocess.run([sys.executable, "-m", "parqmc", *command], cwd=folder, check=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(
            viewport={"width": 1200, "height": 800}, device_scale_factor=1.25, offline=True
        )
        page.goto(Path(folder, "results", "report.html").as_uri())
        first = page.locator(".overview").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1200, "height": first["y"] + first["height"] + 8}
        page.screenshot(path=Path(folder, "report.png"), clip=clip)
    for name in ("check.png", "solve.png", "report.png"):
        few_colors = Image.open(Path(folder, name)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        few_colors.save(images / name, optimize=True)
