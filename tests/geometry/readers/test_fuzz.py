"""Random and damaged input gives the right shape or our own error. PARQMC_FUZZ=100 runs 100 times as many."""

import os
import random
import re

import numpy as np
import pytest

from parqmc.errors import InputError
from parqmc.formula.expression import number, variable
from parqmc.formula.parser import parse_formula
from parqmc.formula.program import Program
from parqmc.geometry.functions import FUNCTIONS
from parqmc.geometry.outlines import arcs
from parqmc.geometry.readers.chaining import Curve, Drawing
from parqmc.geometry.readers.drawing import part_of_drawing
from tests.geometry.outlines.test_faces import random_outlines
from tests.geometry.readers import parts, test_drawings, test_tables

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.timeout(0)]

TIMES = int(os.environ.get("PARQMC_FUZZ", "1"))
PIECES = [
    *"0129,.;\t\n \"'-+exyz#()<>/=^*",
    "",
    "",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "0",
    "-1",
    "99999999999",
    "é",
]
OBJ = "".join(f"v {x} {y} {z}\n" for x in (0, 1) for y in (0, 1) for z in (0, 1))
OBJ += "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n"


def damaged(texts, count):
    """With a few numbers, characters or stretches replaced."""
    for seed in range(count * TIMES):
        draw = random.Random(seed)
        text = draw.choice(texts)
        for _ in range(draw.randint(1, 3)):
            start = draw.randrange(len(text) + 1)
            spans = [(start, start + draw.choice([0, 1, 1, 3, 30]))]
            if draw.random() < 0.5:
                spans = [match.span() for match in re.finditer(r"-?\d[\d.]*", text)] or spans
            start, end = draw.choice(spans)
            new = draw.choice(PIECES) if draw.random() < 0.8 else text[draw.randrange(len(text) + 1) :][:30]
            text = text[:start] + new + text[end:]
        yield text


def check(read, cases):
    """Some cases must be read, or the test would show nothing."""
    read_ones = 0
    for case in cases:
        try:
            shape = read(case)
            point = np.ones((len(shape.bounds), 1))
            assert np.isfinite(shape.evaluate(point, np.empty(0))).all() and np.isfinite(shape.bounds).all()
            shape.in_faces(tuple(map(variable, "xyz"[: len(point)])), number(0))
            read_ones += 1
        except InputError:
            pass
        except BaseException as error:
            error.add_note(repr(case)[-3000:])
            raise
    assert read_ones


def test_damaged_formulas():
    texts = [parts.PLATE_FORMULA, "where(x < 1 and not y >= 2, √x², -2^-y) / 30°"]
    texts += ["rotate(offset(polygon((0, 0), (1, 0), (1, 2)), 0.1), 30°, 1, 1) + ellipse(0, 0, 1, 2)"]
    parsed = 0
    for text in damaged(texts, 300):
        try:
            expression = parse_formula(text, "xy", FUNCTIONS)
        except InputError:
            continue
        parsed += Program([expression], (), "xy")(np.ones((2, 1)), np.empty(0)).size
    assert parsed


def test_damaged_tables():
    texts = [*test_tables.ONE_LOOP.values(), *test_tables.TWO_LOOPS.values(), *test_tables.AIRFOILS.values()]
    texts += ["x,y,bulge\n0,0,0\n100,0,1\n100,60,\n0,60,0\n0,0,0\n20,30,1\n40,30,1\n"] * 5
    check(lambda text: parts.outline_of(text, "part.csv").outline, damaged(texts, 300))


def test_damaged_drawings():
    def entities(draw):
        return "0\nSECTION\n2\nBLOCKS" + parts.dxf(draw, "R12").decode().partition("\nBLOCKS")[2]

    def with_block(space):
        parts.draw_plate(space.doc.blocks.new("plate"))
        space.add_blockref("plate", (1, 2), {"xscale": -2, "yscale": 1.5, "rotation": 10})

    check(
        lambda text: parts.outline_of(text).outline,
        damaged([entities(parts.draw_plate), entities(with_block)], 40),
    )
    texts = [parts.PLATE_SVG, *(text for text, _ in test_drawings.SVGS.values())]
    check(lambda text: parts.outline_of(text, "part.svg").outline, damaged(texts, 100))


@pytest.mark.parametrize(
    ("name", "text"), [("a.obj", OBJ), ("a.stl", parts.text_stl(parts.cuboid()).decode())], ids="ab"
)
def test_damaged_solids(name, text):
    check(lambda text: parts.solid_of(text.encode(), name).solid, damaged([text], 50))


def test_loops_are_found_again_after_they_are_exploded():
    for outline, rng in random_outlines(7, 30 * TIMES):
        loop, size = outline.loops[0], np.ptp(outline.bounds, axis=1).max()
        sides = [np.array([here, there]) for here, there in zip(loop, np.roll(loop, -1, axis=0), strict=True)]
        misses = rng.choice([0, 1e-12, 1e-9, 1e-6]) * size * np.array([1, 1, 0])
        sides = [side + misses * rng.normal(size=(2, 3)) for side in sides]
        sides += [sides[index] for index in rng.integers(len(sides), size=3)]
        sides = [
            sides[k] if rng.random() < 0.5 else arcs.reversed_path(sides[k])
            for k in rng.permutation(len(sides))
        ]
        found = part_of_drawing(Drawing([Curve(side, "") for side in sides])).outline
        assert (found.area, found.perimeter) == pytest.approx(
            (outline.area, outline.perimeter), abs=1e-3 * size
        )


def test_lines_at_random():
    def drawings():
        for seed in range(100 * TIMES):
            rng = np.random.default_rng(seed)
            curves = []
            for _ in range(rng.integers(1, 9)):
                count = rng.integers(2, 6)
                corners = rng.integers(0, rng.choice([3, 8]), (count, 2)) + rng.choice(
                    [0, 0, 1e-5]
                ) * rng.random((count, 2))
                path = np.column_stack([corners, rng.choice([0, 0, 0, 0, 1, -0.4], count)])
                curves.append(Curve(path if rng.random() < 0.6 else np.vstack([path, path[:1]]), ""))
            yield Drawing(curves, texts=[(1.0, 1.0)]), [None, 1, "all"][seed % 3], [None, True][seed % 2]

    check(lambda case: part_of_drawing(case[0], part=case[1], frame=case[2]).outline, drawings())
