"""Small parts whose sizes are known, written as CAD programs write them."""

import io
import itertools
import math

import ezdxf
import numpy as np

from parqmc.job.parts.files import read_outline_file, read_solid_file
from parqmc.job.sections.parts import OutlineSection, SolidSection

QUARTER = math.tan(math.pi / 8)
# 100 × 60, with corners of radius 5, a hole of radius 8 at (30, 30), and a slot 20 long and 10 wide.
PLATE_AREA = 6000 - (4 - math.pi) * 25 - math.pi * 64 - (200 + math.pi * 25)
PLATE_PERIMETER = 320 - 40 + 10 * math.pi + 16 * math.pi + 40 + 10 * math.pi
PLATE_FORMULA = "difference(rectangle(50, 30, 100, 60, 5), circle(30, 30, 8), rectangle(70, 20, 30, 10, 5))"
PLATE_SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="120mm" height="80mm" viewBox="0 0 120 80">
<g fill="none" stroke="black"><rect y="20" width="100" height="60" rx="5"/><circle cx="30" cy="50" r="8"/>
<path d="M60 55h20a5 5 0 0 1 0 10H60a5,5 0 010-10z"/></g></svg>"""


def draw_plate(space, x=0.0, **attributes):
    for start, end in [((5, 0), (95, 0)), ((100, 55), (100, 5)), ((95, 60), (5, 60)), ((0, 5), (0, 55))]:
        space.add_line((start[0] + x, start[1]), (end[0] + x, end[1]), attributes)
    for turn, (cx, cy) in enumerate([(95, 55), (5, 55), (5, 5), (95, 5)]):
        space.add_arc((cx + x, cy), 5, 90 * turn, 90 * turn + 90, dxfattribs=attributes)
    space.add_circle((30 + x, 30), 8, attributes)
    slot = [(60 + x, 15, 0), (80 + x, 15, 1), (80 + x, 25, 0), (60 + x, 25, 1)]
    space.add_polyline2d(slot, format="xyb", close=True, dxfattribs=attributes)


def dxf(draw=draw_plate, version="R2010", binary=False, encoding=None):
    document = ezdxf.new(version, setup=["linetypes"], units=4 if version != "R12" else 6)
    document.encoding = encoding or document.encoding
    draw(document.modelspace())
    stream = io.BytesIO() if binary else io.StringIO()
    document.write(stream, "bin" if binary else "asc")
    return stream.getvalue() if binary else document.encode(stream.getvalue())


def outline_of(data, name="part.dxf", **keys):
    return read_outline_file(
        OutlineSection(file=name, **keys), data.encode() if isinstance(data, str) else data
    )


def solid_of(data, name="part.stl", **keys):
    return read_solid_file(
        SolidSection(file=name, **keys), (data,) if isinstance(data, bytes) else tuple(data)
    )


def cuboid(low=(0, 0, 0), high=(1, 1, 1), cuts=1):
    """(triangles, 3, 3), facing outwards."""
    triangles = []
    for axis, side, i, j in itertools.product(range(3), (0, 1), range(cuts), range(cuts)):
        square = [
            (side * cuts, i, j),
            (side * cuts, i + 1, j),
            (side * cuts, i + 1, j + 1),
            (side * cuts, i, j + 1),
        ]
        square = np.roll(square if side else square[::-1], axis, axis=1)
        triangles += [square[[0, 1, 2]], square[[0, 2, 3]]]
    return low + np.array(triangles) / cuts * np.subtract(high, low)


def binary_stl(triangles, header=b"solid, but binary"):
    facets = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    facets["corners"] = triangles
    return header.ljust(80) + len(triangles).to_bytes(4, "little") + facets.tobytes()


def text_stl(triangles):
    facets = [
        "facet normal 0 0 0\n outer loop\n{}endloop\nendfacet\n".format(
            "".join(f"  vertex {x:e} {y:e} {z:e}\n" for x, y, z in corners)
        )
        for corners in triangles
    ]
    return f"solid part\n{''.join(facets)}endsolid part\n".encode()


def step(shape, folder):
    shape.WriteStep(str(folder / "part.step"))
    return (folder / "part.step").read_bytes()
