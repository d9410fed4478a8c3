"""The meshes of a job in words, from `Meshes.describe`."""

from typing import Any


def box_text(box: list[list[float]]) -> str:
    """Such as "[-1, 1] × [0, 2]"."""
    return " × ".join(f"[{low:.12g}, {high:.12g}]" for low, high in box)


def level_text(level: dict[str, Any]) -> str:
    """Such as "order 3, 412 cells of size 0.25, down to 0.0039"."""
    text = f"order {level['order']}, {level['cells']:,} cells of size {level['size']:.3g}"
    is_graded = level.get("smallest", level["size"]) < 0.99 * level["size"]
    return f"{text}, down to {level['smallest']:.2g}" if is_graded else text


def ladder_text(mesh: dict[str, Any]) -> str:
    """Such as "Graded meshes of order 3, with 412, 980 and 2,304 cells."."""
    *coarser, finest = [f"{level['cells']:,}" for level in mesh["levels"]]
    orders = " to ".join(dict.fromkeys(str(mesh["levels"][end]["order"]) for end in (0, -1)))
    if not coarser:
        return f"A graded mesh of order {orders}, with {finest} cells."
    return f"Graded meshes of order {orders}, with {', '.join(coarser)} and {finest} cells."
