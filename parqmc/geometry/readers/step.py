"""Solids from STEP files, in millimetres.

OpenCASCADE, which comes with Netgen, reads the file in a process of its own: it writes to the terminal, and a
damaged file can crash it.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from parqmc.errors import InputError
from parqmc.geometry.readers.part import PartChoice, SolidPart, choose_part, place
from parqmc.geometry.readers.surface_repair import closed_solid, shared_vertices
from parqmc.geometry.readers.triangle_files import check_count
from parqmc.geometry.solids.bores import find_walls, plugged
from parqmc.geometry.solids.triangle_tree import Triangles, area_vectors

MAX_FACES = 20_000
_SECONDS = 600

# `_webgui_data` is the only way to OpenCASCADE's own triangles: Netgen's `Triangulation` cannot return them.
_TRIANGULATE = """
import numpy as np
from netgen.occ import OCCGeometry

shape = OCCGeometry("part.step").shape
bodies = {}
for index, body in enumerate(list(shape.solids) or [shape]):
    rows = body._webgui_data()["Bezier_trig_points"]
    corners, normals = np.reshape(rows[:3], (3, -1, 4)), np.reshape(rows[3:], (3, -1, 3))
    bodies[f"body{index}"] = np.concatenate([corners, normals], axis=2)
np.savez("bodies.npz", **bodies)
"""


def read_step(data: bytes, scale: float, part: PartChoice) -> SolidPart:
    bodies = sorted(_triangulated_bodies(data), key=lambda body: -np.abs(area_vectors(body[..., :3])).sum())
    descriptions = [
        f"from {place(body[..., :3].min(axis=(0, 1)))} to {place(body[..., :3].max(axis=(0, 1)))}"
        for body in bodies
    ]
    chosen = [bodies[index] for index in choose_part(descriptions, part, "bodies")]
    check_count(sum(map(len, chosen)))
    notes: list[str] = []
    surfaces, holes, count = [], [], 0
    for body in chosen:
        triangles, normals, labels = scale * body[..., :3], body[..., 4:], body[:, 0, 3]
        order = np.argsort(labels, kind="stable")
        faces = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
        closed_solid(triangles, notes)  # refuses a sheet
        for hole in find_walls(triangles, normals, faces):
            holes.append([wall._replace(triangles=wall.triangles + count) for wall in hole])
        surfaces.append(_straddling(triangles, normals, faces))
        count += len(triangles)
    solid, round_holes = plugged(np.concatenate(surfaces), holes, overlapping=len(chosen) > 1)
    return SolidPart(solid, round_holes, "mm", notes)


def _triangulated_bodies(data: bytes) -> list[NDArray[np.float64]]:
    """(triangles, 3, 7) for each body: at each corner its position, its face's number, and the normal."""
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not data.startswith(b"ISO-10303-21"):
        raise InputError(
            "it does not begin with ISO-10303-21, as a STEP file does. Export it as STEP, unzipped."
        )
    if b"END-ISO-10303-21" not in data[-2000:]:
        raise InputError(
            "it does not end with END-ISO-10303-21, so it is cut short. Export or copy it again."
        )
    if re.search(rb"(?i)=\s*(DOCUMENT_FILE|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT)\s*\(", data):
        raise InputError(
            "it refers to other files, which are never opened. Export the part as a single file."
        )
    if (faces := data.count(b"ADVANCED_FACE")) > MAX_FACES:
        raise InputError(
            f"it has {faces:,} faces, and the limit is {MAX_FACES:,}. Export one part, or an STL."
        )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.step").write_bytes(data)
        try:
            command = [sys.executable, "-c", _TRIANGULATE]
            done = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"it was not read within {_SECONDS} s. Export one part, or an STL.") from None
        if b"ModuleNotFoundError" in done.stderr:
            raise InputError("STEP files need Netgen. Run `pip install netgen-mesher`, or export an STL.")
        if done.returncode == 0:
            with np.load(Path(folder, "bodies.npz")) as stored:
                if bodies := [body.swapaxes(0, 1) for body in stored.values() if body.size]:
                    return bodies
    raise InputError("OpenCASCADE finds no solid in it. Export the part again, as a solid in AP203 or AP214.")


def _straddling(triangles: Triangles, normals: Triangles, faces: list[NDArray[np.int64]]) -> Triangles:
    """Moves the corners on curved faces outwards, until the triangles have no mean distance from the face.

    Inscribed triangles would lose 1 % of a cylinder's volume. Flat faces keep their planes.
    """
    vertices, corners = shared_vertices(triangles)
    # Over the middle of an edge the face stands Δnormal·Δposition/8 high, and a parabola's mean follows.
    heights = np.sum((normals - np.roll(normals, 1, 1)) * (triangles - np.roll(triangles, 1, 1)), (1, 2)) / 24
    areas = np.linalg.norm(area_vectors(triangles), axis=1) + 1e-300
    # Least squares at each vertex: normal·move = height, for each face around it.
    matrices, sides = np.tile(1e-3 * np.eye(3), (len(vertices), 1, 1)), np.zeros_like(vertices)
    for face in faces:
        own, first = np.unique(corners[face], return_index=True)
        outward = normals[face].reshape(-1, 3)[first]
        is_flat = np.ptp(outward, axis=0).max() < 1e-9
        matrices[own] += (1e7 if is_flat else 1) * outward[:, :, None] * outward[:, None, :]
        sides[own] += np.average(heights[face], weights=areas[face]) * outward
    return (vertices + np.linalg.solve(matrices, sides[..., None])[..., 0])[corners]
