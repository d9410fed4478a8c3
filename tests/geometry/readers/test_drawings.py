import itertools
import math
import re

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.geometry.outlines.arcs import as_circle
from tests.geometry.readers.parts import PLATE_AREA, PLATE_PERIMETER, PLATE_SVG, draw_plate, dxf, outline_of

PLATE = pytest.approx((PLATE_AREA, PLATE_PERIMETER), rel=1e-12)


def sizes(data, name="part.dxf", **keys):
    outline = outline_of(data, name, **keys).outline
    return outline.area, outline.perimeter


def refusal(data, name="part.dxf", **keys):
    with pytest.raises(InputError, match=f"^{re.escape(name)}: ") as caught:
        outline_of(data, name, **keys)
    return str(caught.value)


def rectangle(space, x0, y0, x1, y1, **attributes):
    space.add_lwpolyline([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], close=True, dxfattribs=attributes)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["R12", "R2000", "R2007", "R2018"])
def test_every_kind_of_dxf(version, binary):
    assert sizes(dxf(version=version, binary=binary), "PART.DXF") == PLATE


@pytest.mark.parametrize(
    ("encoding", "layer"), [("cp1251", "Контур"), ("cp932", "外形"), ("cp1252", "Außen")]
)
@pytest.mark.parametrize("binary", [False, True])
def test_layers_are_named_in_the_files_code_page(encoding, layer, binary):
    def draw(space):
        draw_plate(space, layer=layer)
        space.add_circle((50, 50), 3)

    assert sizes(dxf(draw, "R2000", binary, encoding), layers=layer) == PLATE


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b"  \n"),
        lambda data: b"\xef\xbb\xbf" + data + b"\n\n\x1a",
        lambda data: data.decode().encode("utf-16"),
        lambda data: re.sub(rb"(\n [1-5]\d\n-?\d+)\.(\d+)(?=\n)", rb"\1,\2", data),
    ],
)
def test_a_dxf_that_an_editor_has_saved(resave):
    assert sizes(resave(dxf(lambda space: draw_plate(space, 0.5)))) == PLATE


def test_nested_mirrored_and_repeated_blocks():
    def draw(space):
        hook = space.doc.blocks.new("hook", base_point=(1, 0))
        hook.add_lwpolyline([(1, 0, 0), (3, 0, 0.5), (3, 1, 0)], format="xyb", close=True)
        pair = space.doc.blocks.new("pair")
        pair.add_blockref("hook", (0, 0))
        pair.add_blockref("hook", (-1, 0), {"xscale": -2, "yscale": 2})
        rectangle(space, -50, -50, 50, 50)
        grid = {"row_count": 2, "row_spacing": 8, "column_count": 2, "column_spacing": 15}
        space.add_blockref("pair", (10, 5), {"rotation": 90, **grid})
        space.add_blockref("pair", (20, -30), {"extrusion": (0, 0, -1)})
        space.add_arc((30, 30), 5, 0, 90, dxfattribs={"extrusion": (0, 0, -1)})
        space.add_lwpolyline([(-35, 30), (-30, 30), (-30, 35)])

    half_angle = 2 * math.atan(0.5)
    hook = 1 + (half_angle - math.sin(2 * half_angle) / 2) / (2 * math.sin(half_angle)) ** 2
    outline = outline_of(dxf(draw)).outline
    assert outline.area == pytest.approx(10_000 - 5 * (1 + 4) * hook - 25 * math.pi / 4, rel=1e-12)
    # Within the bulge of a turned hook, of the last in the array, of one seen from below, and of the arc.
    in_holes = np.array([[9.5, 7.2], [1.5, 22.2], [-22.2, -29.5], [-33, 33]]).T.copy()
    assert np.all(outline.evaluate(in_holes, np.empty(0)) > 0)


def test_ellipses_splines_and_stretched_blocks():
    def draw(space):
        space.add_ellipse((0, 0), (50, 0), 0.6, 0, math.pi)
        # A parabola, which has a corner where it meets its mirror image.
        space.add_open_spline([(-50, 0), (-25, -40), (0, 0), (25, -40), (50, 0)], 2, [0, 0, 0, 1, 1, 2, 2, 2])
        space.doc.blocks.new("disc").add_circle((0, 0), 1)
        space.add_blockref("disc", (-20, 10), {"xscale": 6, "yscale": 2, "rotation": 30})
        corners = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]
        knots = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]
        space.add_rational_spline(4 * np.array(corners) + (20, 10), [*[1, 0.5**0.5] * 4, 1], 2, knots)

    outline = outline_of(dxf(draw)).outline
    assert outline.area == pytest.approx(math.pi * (750 - 12 - 16) + 2 * 2 / 3 * 50 * 20, rel=1e-6)
    assert outline.evaluate(np.zeros((2, 1)), np.empty(0)) == pytest.approx(0, abs=1e-12)
    assert [circle.radius for circle in map(as_circle, outline.loops) if circle] == pytest.approx([4])


def sheet(space, frame_as_lines=False):
    """A4, with a title block, dimensions and centre lines, and all on one layer."""
    if frame_as_lines:
        corners = [(-60, -70), (117, -70), (217, -70), (217, -40), (217, 120), (-60, 120), (-60, -70)]
        for start, end in itertools.pairwise(corners):
            space.add_line(start, end)
    else:
        rectangle(space, -70, -80, 227, 130)
        rectangle(space, -60, -70, 217, 120)
    for start, end in [((117, -70), (117, -40)), ((117, -40), (217, -40)), ((117, -55), (217, -55))]:
        space.add_line(start, end)
    space.add_circle((200, -62), 3)
    space.add_text("Plate").set_placement((120, -50))
    draw_plate(space)
    space.add_linear_dim((0, 70), (0, 60), (100, 60)).render()
    space.add_line((18, 30), (42, 30))
    space.add_line((30, 18), (30, 42), {"linetype": "CENTER"})
    space.add_circle((30, 30), 11)
    space.add_circle((80, 45), 4, {"layer": "Hidden (ISO)"})


@pytest.mark.parametrize("frame_as_lines", [False, True])
def test_the_frame_and_the_annotations_are_left_out_and_named(frame_as_lines):
    part = outline_of(dxf(lambda space: sheet(space, frame_as_lines)))
    assert (part.outline.area, part.outline.perimeter) == PLATE
    assert all(word in " ".join(part.notes) for word in ("frame", "dimensions", "Hidden", "counterbores"))


def test_a_plate_with_a_label_and_bend_lines_is_no_frame():
    def draw(space):
        rectangle(space, 0, 0, 297, 210)
        space.add_text("Lid").set_placement((100, 100))
        space.add_line((20, 0), (20, 210))
        space.add_circle((50, 50), 5)

    assert sizes(dxf(draw))[0] == pytest.approx(297 * 210 - 25 * math.pi)


def test_several_views_are_listed_and_one_is_chosen():
    def draw(space):
        draw_plate(space)
        space.add_lwpolyline([(0, -20), (100, -20), (100, -15), (0, -15), (0, -19)])
        space.add_circle((130, 30), 4)

    message = refusal(dxf(draw))
    assert "3 views or parts" in message
    assert "part = 1: 100 × 60 around (50, 30), with 2 holes" in message
    assert sizes(dxf(draw), part=1) == PLATE
    assert sizes(dxf(draw), part=3)[0] == pytest.approx(16 * math.pi)
    assert "open at (0, -19), 1 from the next loose end at (0, -20)" in refusal(dxf(draw), part=2)
    assert sizes(dxf(draw), part=2, gap=2)[0] == pytest.approx(475)


def test_lines_drawn_twice_and_ends_that_nearly_meet():
    def draw(space):
        draw_plate(space)
        draw_plate(space)
        space.add_lwpolyline([(10, 10), (15, 10), (15, 15), (10, 15), (10, 9.999)])

    assert sizes(dxf(draw))[0] == pytest.approx(PLATE_AREA - 25, abs=0.01)


def nested(space, depth, copies):
    space.doc.blocks.new("0").add_circle((0, 0), 1)
    for level in range(1, depth):
        block = space.doc.blocks.new(str(level))
        for _ in range(copies):
            block.add_blockref(str(level - 1), (0, 0))
    space.add_blockref(str(depth - 1), (0, 0))


def referring(space):
    space.doc.add_xref_def("other.dxf", "other")
    space.add_blockref("other", (0, 0))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda space: (draw_plate(space), space.add_circle((100, 30), 4)), "cross or touch at (100, "),
        (lambda space: (draw_plate(space), space.add_line((5, 0), (95, 60))), "three or more lines meet at"),
        (lambda space: space.add_text("empty"), "no lines, arcs or curves, only texts"),
        (lambda space: space.add_line((0, 0, 0), (1, 0, 1)), "does not lie in the x-y plane"),
        (
            lambda space: space.add_circle((0, 0), 1, {"extrusion": (0, 1, 0)}),
            "does not lie in the x-y plane",
        ),
        (lambda space: nested(space, 12, 10), "more than 200,000 entities"),
        (lambda space: nested(space, 40, 1), "nested more than 32 deep"),
        (referring, "in another file, which is never opened"),
    ],
)
def test_what_is_wrong_with_a_drawing_is_named(draw, message):
    assert message in refusal(dxf(draw))


def test_what_is_wrong_with_a_dxf_file_is_named():
    data = dxf()
    assert "cut short" in refusal(data[: len(data) // 2])
    assert "has 'n/a', not a number" in refusal(data.replace(b"\n95.0\n", b"\nn/a\n", 1))
    assert "DWG file" in refusal(b"AC1032\0\0\0")
    assert "Did you mean Cut?" in refusal(dxf(lambda space: draw_plate(space, layer="Cut")), layers="Cuts")
    assert "key columns means nothing" in refusal(data, columns=[1, 2])
    assert "more than 200,000" in refusal(b"0\nSECTION" + b"\n0\nLINE\n8\n0" * 200_001 + b"\n0\nEOF")


def svg(body, size='width="100mm" height="100mm" viewBox="0 0 100 100"'):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:i="http://www.inkscape.org/namespaces/inkscape"'
    return f"<svg {spaces} {size}>{body}</svg>"


def test_an_svg_and_a_dxf_of_one_part_agree():
    points = np.random.default_rng(0).uniform(-10, 110, (2, 500))
    distances = [
        outline_of(*each).outline.evaluate(points, np.empty(0)) for each in [(dxf(),), (PLATE_SVG, "a.SVG")]
    ]
    assert distances[0] == pytest.approx(distances[1], abs=1e-9)


SQUARE = '<path d="M10 10H60V60H10Z"/>'
SVGS = {
    "inches": (svg('<rect x="1" y="1" width="1" height="2"/>', 'width="4in" viewBox="0 0 4 4"'), 2 * 25.4**2),
    "pixels": (svg('<polygon points="0,0 96,0 0,96"/>', ""), 25.4**2 / 2),
    "a fill closes itself": (svg('<path d="M10 10h50v50"/>'), 1250),
    "a background": (svg(f'<rect width="100%" height="100%" fill="white"/>{SQUARE}'), 2500),
    "copies and transforms": (
        svg(
            f'<defs><circle id="c" r="1"/></defs>{SQUARE}<use href="#c" x="20" y="20"/>'
            '<g transform="translate(40,40) rotate(30)"><use href="#c" transform="scale(-5 2)"/></g>'
        ),
        2500 - 11 * math.pi,
    ),
    "Bézier curves": (svg('<path d="M0 0Q15 40 30 0C30-10 0-10 0 0"/>'), 400 + 0.6 * 300),
    "what is not drawn": (
        svg(
            f'<style>.off{{display:none}}</style>{SQUARE}<circle class="off" r="30"/><text x="3">A</text>'
            '<g i:groupmode="layer" i:label="Old" style="display:none"><circle r="30"/></g>'
            '<circle r="30" fill="none" stroke="red" stroke-dasharray="2 1"/><image href="missing.png"/>'
        ),
        2500,
    ),
    "Illustrator's entities": ('<!DOCTYPE svg [<!ENTITY ns "http://example.org/">]>' + svg(SQUARE), 2500),
}


@pytest.mark.parametrize("name", SVGS)
def test_kinds_of_svg(name):
    assert sizes(SVGS[name][0], "part.svg")[0] == pytest.approx(SVGS[name][1], rel=2e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (svg('<path id="p" d="M0 0L50 0L50 50L0 #50Z"/>'), "the path 'p' cannot be read from 'L0 #50Z'"),
        (svg('<circle r="5" transform="scale(2"/>'), "transform"),
        (svg(SQUARE)[:-3], "not well-formed"),
        (svg('<use href="other.svg#a"/>'), "Other files are never opened"),
        ('<!DOCTYPE svg [<!ENTITY a SYSTEM "other.txt">]>' + svg("&a;"), "entities that refer to files"),
        (svg('<g id="a"><use href="#a"/></g>'), "use themselves"),
        (
            svg(
                '<circle id="g0" r="1"/>'
                + "".join(f'<g id="g{k + 1}">' + 9 * f'<use href="#g{k}"/>' + "</g>" for k in range(9))
            ),
            "more than 200,000 shapes",
        ),
    ],
)
def test_what_is_wrong_with_an_svg_is_named(text, message):
    assert message in refusal(text, "part.svg")
