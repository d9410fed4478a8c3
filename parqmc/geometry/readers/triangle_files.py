"""The triangles in STL and OBJ files."""

import re

import numpy as np
import shapely

from parqmc.errors import InputError
from parqmc.geometry.solids.triangle_tree import Triangles

MAX_TRIANGLES = 2_000_000

_BINARY_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER_BYTES = 84


def check_count(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(
            f"it has {triangles:,} triangles, and the limit is {MAX_TRIANGLES:,}. Export it more coarsely."
        )


def read_stl(data: bytes) -> Triangles:
    """Binary or text. A binary file may begin with "solid" too, so its length decides."""
    count = int.from_bytes(data[80:_HEADER_BYTES], "little")
    missing = _HEADER_BYTES + count * _BINARY_FACET.itemsize - len(data)
    if missing != 0 and re.search(rb"(?i)f\0?a\0?c\0?e\0?t\0?\s", data[:2000]):
        return _read_text_stl(data)
    if missing > 0 or missing <= -_BINARY_FACET.itemsize or count == 0:
        raise InputError(
            "it is no text STL, and its length does not fit the count of triangles in a binary one. "
            "It may be cut short: export or copy it again."
        )
    check_count(count)
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, _BINARY_FACET, count, _HEADER_BYTES)["corners"].astype(np.float64)


def _read_text_stl(data: bytes) -> Triangles:
    data = _plain(data).lower()
    check_count(facets := data.count(b"endfacet"))
    if b"endsolid" not in data[-1000:].replace(b" ", b""):
        raise InputError("it does not end with endsolid, so it may be cut short. Export or copy it again.")
    corners = _coordinates(rb"(?m)(?:^|loop|(?<=\d))[ \t]*vertex[ \t]+(\S+[ \t]+\S+[ \t]+\S+)", data)
    if len(corners) != 3 * facets:
        raise InputError(
            f"it has {facets:,} facets, but {len(corners):,} whole vertex lines. Export it again."
        )
    return corners.reshape(-1, 3, 3)


def read_obj(data: bytes) -> Triangles:
    """Only vertices and faces are read, never the files that name materials."""
    data = re.sub(rb"\\[ \t]*\n", b" ", _plain(data))
    check_count(data.count(b"\nf "))
    vertices = _coordinates(rb"(?m)^[ \t]*v[ \t]+(\S+[ \t]+\S+[ \t]+\S+)", data)
    faces: dict[int, list[list[int]]] = {}
    so_far = 0
    for number, line in enumerate(re.sub(rb"/\S*|#.*", b"", data).split(b"\n"), 1):
        keyword, *words = line.split() or [b""]
        so_far += keyword == b"v"
        if keyword == b"f":
            try:
                corners = [index - 1 if index > 0 else so_far + index for index in map(int, words)]
            except ValueError:
                corners = []
            if len(corners) < 3 or not 0 <= min(corners) <= max(corners) < len(vertices):
                raise InputError(f"the face near line {number} does not name three or more of its vertices.")
            faces.setdefault(len(corners), []).append(corners)
    if so_far != len(vertices):
        raise InputError("one of its vertices has fewer than three coordinates. Export it again.")
    if not faces:
        raise InputError("it has no faces. Export the part as a polygon mesh.")
    check_count(sum((corners - 2) * len(each) for corners, each in faces.items()))
    check_finite(vertices)
    return np.concatenate([_triangulated(vertices[np.array(each)]) for each in faces.values()])


def check_finite(coordinates: np.ndarray) -> None:
    if not np.all(np.abs(coordinates) < 1e30):
        raise InputError("some of its coordinates are not finite numbers. Export it again.")


def _plain(data: bytes) -> bytes:
    """ASCII with plain newlines. Names and comments may be in any encoding, as nothing reads them."""
    return (
        data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    )


def _coordinates(pattern: bytes, data: bytes) -> np.ndarray:
    """(n, 3). Some programs write decimal commas."""
    words = (word for match in re.finditer(pattern, data) for word in match[1].replace(b",", b".").split())
    try:
        return np.fromiter(map(float, words), np.float64).reshape(-1, 3)
    except ValueError as error:
        word = str(error).partition(": b")[2][:40]
        raise InputError(
            f"a vertex has {word} in place of a number. Mend it, or export the file again."
        ) from None


def _triangulated(polygons: np.ndarray) -> Triangles:
    """Polygons (n, corners, 3): convex ones as fans, the others within their own plane."""
    corners = polygons.shape[1]
    if corners == 3:
        return polygons
    fans = polygons[:, [[0, k, k + 1] for k in range(1, corners - 1)]]
    vectors = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
    normals = vectors.sum(axis=1)
    folded = (np.sum(vectors * normals[:, None], axis=2) < 0).any(axis=1)
    triangles = [fans[~folded].reshape(-1, 3, 3)]
    for polygon, normal in zip(polygons[folded], normals[folded], strict=True):
        axes = np.roll(np.arange(3), 2 - np.abs(normal).argmax())
        # A polygon with a hole runs to it and back along one line.
        region = shapely.make_valid(
            shapely.Polygon(polygon[:, axes]), method="structure", keep_collapsed=False
        )
        pieces = shapely.get_coordinates(shapely.constrained_delaunay_triangles(region), include_z=True)
        pieces = pieces.reshape(-1, 4, 3)[:, :3, np.argsort(axes)]
        inverted = np.cross(pieces[:, 1] - pieces[:, 0], pieces[:, 2] - pieces[:, 0]) @ normal < 0
        pieces[inverted] = pieces[inverted, ::-1]
        triangles.append(pieces)
    return np.concatenate(triangles)
