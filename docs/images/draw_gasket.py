"""Draw the README's picture: python docs/images/draw_gasket.py"""

from pathlib import Path

from parqmc.report.plots.slices import fields_on, sections_of
from PIL import Image

from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel
from parqmc.report.plots import painting
from parqmc.report.plots.shapes import Shapes, draw_outlines
from parqmc.report.plots.solution import draw_cells
from parqmc.report.plots.style import new_figure, styled
from parqmc.sampling.points.sampler import Sampler

picture = Path(__file__).resolve().with_name("gasket.png")
plain_lattice = {"sampling.shifts": 0, "sampling.points": 16, "sampling.tent": False}
job = load_job(picture.parents[2] / "jobs" / "gasket.toml", plain_lattice)
model = ControlModel(job)

with styled():
    figure = new_figure(10.5, 2.6)
    shapes_axes, cells_axes, control_axes = figure.subplots(1, 3)
    shapes = Shapes(job, Sampler(job.sampling_settings()).omega(0, 0, 16))
    draw_outlines(shapes_axes, shapes)

    coarse, fine = (model.solve(job.medians, level) for level in (0, 2))
    (section,) = sections_of(coarse.system.mesh, coarse.at_vertices())
    draw_cells(cells_axes, section, coarse.system.phi, section.clip(coarse.system.phi))

    (section,) = sections_of(fine.system.mesh, fine.at_vertices())
    domain = section.clip(fine.system.phi)
    control = fields_on(fine, domain)[2]
    painting.paint(control_axes, domain, control, painting.scale_of(control))

    titles = "An uncertain shape", "One mesh for all samples", "An optimal control for each"
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(xlim=shapes.window[0], ylim=shapes.window[1], aspect="equal")
        axes.set_axis_off()
        axes.set_title(title, fontsize=12)
    figure.savefig(picture, dpi=160)

few_colors = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
few_colors.save(picture, optimize=True)
