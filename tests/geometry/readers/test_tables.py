import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parqmc.errors import InputError
from parqmc.formula.program import Program
from parqmc.geometry.outlines.outline import Outline
from parqmc.geometry.readers.tables.loops import read_outline
from tests.formula.with_shapes import parse_formula

OUTER = [(0, 0), (1200.5, 0), (1200.5, 80.25), (-3.5, 80.25)]
HOLE = [(10.5, 10), (20, 10.5), (15.25, 20)]


def rows(points, form="{},{}"):
    return "".join(form.format(x, y, k=k) + "\n" for k, (x, y) in enumerate(points, 1))


def is_region(text, *loops):
    return read_outline(text, "part.csv").key == Outline([np.array(loop, float) for loop in loops]).key


ONE_LOOP = {
    "bare": rows(OUTER),
    "clockwise, from another corner": rows(OUTER[1::-1] + OUTER[:1:-1]),
    "closed, with repeats": rows([OUTER[0], *OUTER, OUTER[3], OUTER[0]]),
    "semicolons and decimal commas": "sep=;\nX;Y\n" + rows(OUTER, "{};{}").replace(".", ","),
    "tabs and decimal commas": rows(OUTER, "{}\t{}").replace(".", ","),
    "quoted decimal commas": rows(OUTER, '"{}","{}"').replace(".", ","),
    "spaces and a title": "Part 2412\n" + rows(OUTER, "  {:.6E}   {:.6E}"),
    "a count": "4\n" + rows(OUTER),
    "titles": "Export,2024,7\n\nPoint,Position X,Y (mm),Z\n" + rows(OUTER, "{k},{},{},0") + "Total,4,5\n",
    "y before x": "y,x\n" + rows(OUTER, "{1},{0}"),
    "numbered, with z": rows(OUTER, "{k},{},{},2.5"),
    "thousands, units and minus signs": rows(OUTER, "{:,} mm;{} mm").replace("-", "−"),
    "double spacing": rows(OUTER, "{},{}\n"),
    "a line break in a cell": "note,x,y\n" + rows(OUTER, '"corner\nnumber {k}",{},{}'),
    "ditto marks": "note,x,y\n" + rows(OUTER, '",{},{}').replace('"', '""'),
}
TWO_LOOPS = {
    "closed": rows([*OUTER, OUTER[0], *HOLE, HOLE[0]]),
    "a blank row": rows(OUTER) + "\n" + rows(HOLE),
    "a row of NaN": rows(OUTER) + "NaN,NaN\n" + rows(HOLE),
    "headings": "outer\n" + rows(OUTER) + "hole\n" + rows(HOLE),
    "a loop column": "loop,x,y\n" + rows(HOLE, "1,{},{}") + rows(OUTER, "2,{},{}"),
    "untidy labels": "x,y,Contour\n"
    + rows(OUTER, "{},{},rim").replace("rim", "Rim.", 1)
    + rows(HOLE, "{},{},b"),
    "merged cells": "loop,x,y\na" + rows(OUTER, ",{},{}") + "b" + rows(HOLE, ",{},{}"),
    "another name": "id,x,y\n" + rows(OUTER, "1,{},{}") + rows(HOLE, "2,{},{}"),
}


@pytest.mark.parametrize("form", ONE_LOOP)
def test_forms_of_one_loop(form):
    assert is_region(ONE_LOOP[form], OUTER)


@pytest.mark.parametrize("form", TWO_LOOPS)
def test_forms_of_a_hole(form):
    assert is_region(TWO_LOOPS[form], OUTER, HOLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n2,2\n2,0\n0,2\n", "itself at (1, 1), where the sides that start on lines 2 and 4 meet"),
        ("0,0\n4,0\n4,4\n0,0\n3,1\n5,1\n3,2\n3,1\n", "crosses or touches itself at (4, 1"),
        ("0,0\n1,0\n2,0\n", "crosses or touches itself"),
        (",0\n" + rows(OUTER[1:]), "line 1 has nothing in column 1"),
        ("0,\n" + rows(OUTER[1:]), "line 1 has nothing in column 2"),
        ('x,y,note\n0,0,"a\nb"\n1,n/a\n1,1\n0,1\n', "line 4 has 'n/a'"),
        ("x,y\n" + rows(OUTER).replace(".", ","), "separate the columns with semicolons"),
        ("0\t0\n1,200\t0\n1,200\t2,500\n", "'1,200', whose value is unclear"),
        ("0;0\n1.5;0\n1,5;2\n", "same decimal mark"),
        ("0 mm,0 mm\n1 in,0 in\n1,1\n", "changes the unit"),
        ("X (mm),Y (in)\n" + rows(OUTER), "differ in their unit"),
        ("x,y,x,y\n" + rows(OUTER, "{0},{1},{1},{0}"), "names x and y more than once"),
        ("n,x,y\n" + rows(OUTER, "{k},{},{}") + "Datum,50,30\n", "'Datum', may or may not be a point"),
        ("x,y,z\n0,0,0\n1,0,1\n0,1,2\n", "z column varies"),
        (rows(OUTER, "7,{},{}"), "nothing says which are x and y"),
        (
            "id,x,y\n" + rows([(0, 0), (9, 0), (9, 9), (0, 9)], "1,{},{}") + "2,2,6\n2,6,4\n2,2,2\n",
            "name it loop",
        ),
        ("0,0\n1,1\n", "fewer than three"),
        ("", "no rows with two numbers"),
        pytest.param("1,2\n" * 200_000, "more than 100,000 points", id="long"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    with pytest.raises(InputError, match="part.csv: .*" + re.escape(message)):
        read_outline(text, "part.csv")


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(
    st.sampled_from([*ONE_LOOP.values(), *TWO_LOOPS.values()]),
    st.lists(
        st.tuples(st.integers(0, 120), st.integers(0, 3), st.text('0129,.;\t\n "-exyz#', max_size=3)),
        max_size=4,
    ),
)
def test_a_damaged_file_ends_in_an_outline_or_our_own_error(text, edits):
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    try:
        outline = read_outline(text, "part.csv")
    except InputError as error:
        assert str(error).startswith("part.csv: ")
    else:
        assert np.isfinite(outline.evaluate(np.zeros((2, 1)), np.empty(0))).all()


def test_the_tree_gives_the_distance_of_the_polygon_formula():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 151)[:-1]
    star = (rng.uniform(0.6, 1, 150) * [np.cos(angles), np.sin(angles)]).T
    loops = [star, 0.5 * star, 0.2 * star]
    outer, hole, island = (
        f"polygon({str(loop.tolist())[1:-1]})" for loop in (each.round(6) for each in loops)
    )
    formula = parse_formula(f"union(difference({outer}, {hole}), {island})", "xy")
    points = rng.uniform(-1.2, 1.2, (2, 3000))
    found = Outline([loop.round(6) for loop in loops]).evaluate(points, np.empty(0))
    assert found == pytest.approx(Program([formula], (), "xy")(points, np.empty(0))[0], abs=1e-14)


def test_scale_converts_the_unit():
    outline = read_outline(rows(OUTER), "part.csv", 0.001)
    assert outline.evaluate(np.array([[0.6], [0.01]]), np.empty(0)) == pytest.approx(-0.01)


UPPER, LOWER = [(0, 0), (30, 12), (60, 10), (100, 1)], [(0, 0), (30, -8), (60, -6), (100, -1)]
SECTION = UPPER[::-1] + LOWER[1:]
AIRFOILS = {
    "Selig": "NACA 2412\n" + rows(SECTION, " {} {}"),
    "two surfaces": rows(UPPER, "{} {}") + "\n" + rows(LOWER, "{} {}"),
    "two surfaces from the tail": "upper\n" + rows(UPPER[::-1]) + "lower\n" + rows(LOWER[::-1]),
    "Lednicer": "NACA 2412\n 4. 4.\n\n" + rows(UPPER, " {} {}") + "\n" + rows(LOWER, " {} {}"),
    "Lednicer without gaps": "NACA 2412\n 4. 4.\n" + rows(UPPER + LOWER, " {} {}"),
    "with camber and chord": "Name,NACA 2412\nChord(mm),100\n,\nAirfoil surface,\nX(mm),Y(mm)\n"
    + rows(SECTION)
    + ",\nCamber line,\nX(mm),Y(mm)\n0,0\n50,2\n100,0\n,\nChord line,\nX(mm),Y(mm)\n0,0\n100,0\n",
}


@pytest.mark.parametrize("form", AIRFOILS)
def test_forms_of_an_airfoil(form):
    assert is_region(AIRFOILS[form], SECTION)


def test_a_column_of_bulges_gives_arcs():
    outline = read_outline(
        "x,y,bulge\n0,0,0\n100,0,1\n100,60,\n0,60,0\n0,0,0\n20,30,1\n40,30,1\n", "part.csv"
    )
    assert outline.area == pytest.approx(6000 + np.pi * (450 - 100))


@pytest.mark.parametrize("header", ["", "name,x,y\n"])
def test_a_centroid_is_no_corner(header):
    assert is_region(header + rows(OUTER, "P{k},{},{}") + "Centroid,50,30\n", OUTER)


def test_the_key_columns_chooses():
    text = "Point,Nominal X,Nominal Y,Actual X (mm),Actual Y (mm)\n" + rows(OUTER, "{k},{k},{k},{},{}")
    with pytest.raises(InputError, match=r"'Actual X \(mm\)'.* key columns"):
        read_outline(text, "part.csv")
    with pytest.raises(InputError, match=r"no header names a column 'Actul X'\. Did you mean"):
        read_outline(text, "part.csv", columns=("Actul X", "Actual Y"))
    for columns in [("actual x", "Actual Y"), (4, 5)]:
        assert read_outline(text, "part.csv", columns=columns).key == Outline([np.array(OUTER)]).key
