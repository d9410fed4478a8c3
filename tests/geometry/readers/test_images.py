import io
import math

import numpy as np
import pytest
from PIL import Image

from parqmc.errors import InputError
from parqmc.geometry.outlines.arcs import as_circle
from tests.geometry.readers.parts import outline_of, solid_of

ROWS, COLUMNS = np.mgrid[:200, :260] + 0.5
# The hole is near the top of the picture.
WASHER = (np.hypot(COLUMNS - 130.3, ROWS - 100) < 90) & (np.hypot(COLUMNS - 110, ROWS - 70.2) > 25)


def saved(pixels, kind="PNG", **options):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, kind, **options)
    return stream.getvalue()


def shades(part, ground, dtype=np.uint8):
    return np.where(WASHER if np.isscalar(part) else WASHER[..., None], part, ground).astype(dtype)


IMAGES = {
    "one bit": saved(~WASHER),
    "grey on grey": saved(shades(60, 190), "BMP"),
    "sixteen bits": saved(shades(9000, 50_000, np.uint16)),
    "black on a transparent ground": saved(shades((0, 0, 0, 255), (0, 0, 0, 0))),
    "white on a transparent ground": saved(shades((255, 255, 255, 255), (0, 0, 0, 0))),
    "JPEG": saved(shades(0, 255), "JPEG", quality=60),
}


@pytest.mark.parametrize("name", IMAGES)
def test_a_washer_is_two_circles(name):
    circles = [as_circle(loop) for loop in outline_of(IMAGES[name], "part.png", scale=0.1).outline.loops]
    found = [(*circle.centre, circle.radius) for circle in circles]
    assert np.array(found) == pytest.approx(np.array([(13.03, 10, 9), (11, 12.98, 2.5)]), abs=0.005)


def test_the_steps_of_pixels_do_not_lengthen_a_contour():
    x, y = (COLUMNS - 130) * 0.8 + (ROWS - 100) * 0.6, (ROWS - 100) * 0.8 - (COLUMNS - 130) * 0.6
    outline = outline_of(saved((x / 100) ** 2 + (y / 50) ** 2 > 1), "part.png").outline
    assert (outline.area, outline.perimeter) == pytest.approx((5000 * math.pi, 484.4224), rel=1e-3)


def test_a_dark_ground_has_to_be_explained():
    with pytest.raises(InputError, match='material = "dark" or "light"'):
        outline_of(saved(WASHER), "part.png")
    area = outline_of(saved(WASHER), "part.png", material="light").outline.area
    assert area == pytest.approx(WASHER.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (IMAGES["one bit"][:200], "damaged"),
        (saved(shades(9, 9)), "one shade"),
        (saved((COLUMNS * 0.9).astype(np.uint8)), "many shades"),
        (b"P4 6000 5000\n", "more than 25,000,000 pixels"),
    ],
    ids=range(4),
)
def test_what_is_wrong_with_an_image_is_named(data, message):
    with pytest.raises(InputError, match=message):
        outline_of(data, "part.pbm")


def test_a_stack_gives_the_distance_to_a_ball():
    z, row, x = np.mgrid[:24, :50, :50] + 0.5
    slices = (x - 22) ** 2 + (row - 24) ** 2 + (2 * z - 24) ** 2 < 18**2
    pages = saved(
        slices[0], "TIFF", save_all=True, append_images=[Image.fromarray(each) for each in slices[1:]]
    )
    directions = np.random.default_rng(0).normal(size=(3, 2000))
    on_ball = [[2.2], [2.6], [2.4]] + 1.8 * directions / np.linalg.norm(directions, axis=0)
    for files in (pages, [saved(~each) for each in slices]):
        solid = solid_of(files, "part.tif", scale=0.1, slice_distance=0.2).solid
        distances = solid.evaluate(on_ball, np.empty(0))
        assert abs(distances.mean()) < 0.003 and np.abs(distances).max() < 0.07
