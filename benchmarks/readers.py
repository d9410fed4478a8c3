"""Reading large part files: time and memory against their size."""

import io
import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measuring import run_module, table


def _cells(entities: int) -> list[tuple[int, int]]:
    """A square hole and a round one in each cell make five entities."""
    side = round((entities / 5) ** 0.5)
    return [(10 * i, 10 * j) for i in range(side) for j in range(side)]


def _sides(x: int, y: int, size: int) -> list[tuple[int, ...]]:
    corners = [(x, y), (x + size, y), (x + size, y + size), (x, y + size)]
    return [(*corners[k - 1], *corners[k]) for k in range(4)]


def _lines(entities: int) -> list[tuple[int, ...]]:
    cells = _cells(entities)
    return _sides(-5, -5, cells[-1][0] + 20) + [side for x, y in cells for side in _sides(x, y, 4)]


def _dxf(entities: int) -> bytes:
    parts = [f"0\nLINE\n8\n0\n10\n{a}\n20\n{b}\n11\n{c}\n21\n{d}\n" for a, b, c, d in _lines(entities)]
    parts += [f"0\nCIRCLE\n8\n0\n10\n{x + 7}\n20\n{y + 7}\n40\n1.5\n" for x, y in _cells(entities)]
    return f"0\nSECTION\n2\nENTITIES\n{''.join(parts)}0\nENDSEC\n0\nEOF\n".encode()


def _svg(entities: int) -> bytes:
    parts = [f'<path d="M{a} {b}L{c} {d}"/>' for a, b, c, d in _lines(entities)]
    parts += [f'<circle cx="{x + 7}" cy="{y + 7}" r="1.5"/>' for x, y in _cells(entities)]
    return f'<svg fill="none" stroke="black">{"".join(parts)}</svg>'.encode()


def _torus(triangles: int) -> tuple[np.ndarray, np.ndarray]:
    side = round((triangles / 2) ** 0.5)
    u, v = np.mgrid[:side, :side] * 2 * np.pi / side
    points = np.stack([(3 + np.cos(v)) * np.cos(u), (3 + np.cos(v)) * np.sin(u), np.sin(v)], axis=-1)
    a = np.arange(side**2).reshape(side, side)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    return points.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def _stl(triangles: int) -> bytes:
    points, corners = _torus(triangles)
    facets = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    facets["corners"] = points[corners]
    return bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def _obj(triangles: int) -> bytes:
    points, corners = _torus(triangles)
    text = io.BytesIO()
    np.savetxt(text, points, "v %.7f %.7f %.7f")
    np.savetxt(text, corners + 1, "f %d %d %d")
    return text.getvalue()


_FILES: dict[str, tuple[Callable[[int], bytes], str, int]] = {
    "dxf": (_dxf, "entities", 10**5),
    "svg": (_svg, "entities", 10**5),
    "stl": (_stl, "triangles", 10**6),
    "obj": (_obj, "triangles", 10**6),
}


def report() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, (_, things, largest) in _FILES.items():
            for count in (largest // 1000, largest // 10, largest):
                path = Path(folder, f"part.{kind}")
                run_module("benchmarks.readers", path, count)
                done = run_module("benchmarks.readers", path)
                rows.append(
                    (kind.upper(), f"{count:,} {things}", f"{done.answer:.1f}", done.peak_bytes >> 20)
                )
    return table(("File", "Size", "Seconds of CPU, with imports", "Peak MiB"), rows)


def _seconds_to_read(path: Path) -> float:
    started = time.process_time()
    from parqmc.job.assets import Files
    from parqmc.job.parts.named import read_parts
    from parqmc.job.sections.parts import OutlineSection, SolidSection

    if _FILES[path.suffix[1:]][1] == "triangles":
        parts = read_parts({}, {"part": SolidSection.model_validate(path)}, {}, Files(Path()), ())
    else:
        parts = read_parts({"part": OutlineSection.model_validate(path)}, {}, {}, Files(Path()), ())
    parts.shapes["part"].build()
    return time.process_time() - started


if __name__ == "__main__":
    file = Path(sys.argv[1])
    if sys.argv[2:]:
        print(file.write_bytes(_FILES[file.suffix[1:]][0](int(sys.argv[2]))))
    else:
        print(json.dumps(_seconds_to_read(file)))
