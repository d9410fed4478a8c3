"""Outlines from black-and-white images, and solids from stacks of them. A pixel is one unit wide."""

import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import contourpy
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, ImageSequence

from parqmc.errors import InputError
from parqmc.geometry.outlines import arcs
from parqmc.geometry.outlines.loops import signed_area
from parqmc.geometry.readers.chaining import Curve, Drawing
from parqmc.geometry.solids.voxels import MARGIN, VoxelSolid, smoothed

MAX_PIXELS = 25_000_000
"""In an image, or in all the images of a stack."""
MAX_CONTOURS = 10_000

Shade: TypeAlias = Literal["dark", "light"]

# Other formats may start other programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_TOLERANCE = 0.25
_SPECK_PIXELS = 6


def read_image(data: bytes, material: Shade | None) -> Drawing:
    """The contours halfway between dark and light, as arcs. The origin is the lower left corner."""
    lightness = _lightness([data])
    if lightness.shape[2] > 1:
        raise InputError(
            f"it holds {lightness.shape[2]} images. Name it under [solids], or save one of them."
        )
    if material is None and _light_share_of_border(lightness) < 0.5:
        raise InputError(
            'its border is dark, so either shade may be the part. Say which: material = "dark" or "light".'
        )
    filled = smoothed(np.pad(lightness[..., 0] if material == "light" else 1 - lightness[..., 0], MARGIN))
    contours = contourpy.contour_generator(z=filled.T, line_type="Separate").lines(0.5)
    loops = [np.asarray(each) - (MARGIN - 0.5) for each in contours]
    kept = [loop for loop in loops if abs(signed_area(loop)) > _SPECK_PIXELS]
    if len(kept) > MAX_CONTOURS:
        raise InputError(
            f"it has {len(kept):,} contours, and the limit is {MAX_CONTOURS:,}. Remove its noise."
        )
    drawing = Drawing(unit="pixels", roundness=2 * _TOLERANCE)
    drawing.curves = [Curve(arcs.fit_arcs(loop, _TOLERANCE), "") for loop in kept]
    drawing.left_out["specks of a few pixels"] += len(loops) - len(kept)
    return drawing


def read_stack(
    files: Sequence[bytes], material: Shade | None, spacing: tuple[float, float, float]
) -> VoxelSolid:
    """The images follow along z. By default the part has the shade that the border has not."""
    lightness = _lightness(files)
    if lightness.shape[2] < 2:
        raise InputError('it is one image. Name it under [outlines], or name a stack such as "slices/*.png".')
    if material is None:
        share = _light_share_of_border(lightness)
        if 0.1 < share < 0.9:
            raise InputError(
                'its border has both shades. Say which is the part: material = "dark" or "light".'
            )
        material = "dark" if share > 0.5 else "light"
    return VoxelSolid((lightness > 0.5) == (material == "light"), spacing)


def count_images(data: bytes) -> int:
    try:
        return getattr(_opened(data), "n_frames", 1)
    except Exception:
        return 1  # reading it will give the cause


def _light_share_of_border(lightness: NDArray[np.float32]) -> float:
    return float(np.mean(np.concatenate([lightness[[0, -1]], lightness[:, [0, -1]]], axis=None) > 0.5))


def _opened(data: bytes) -> Image.Image:
    with warnings.catch_warnings(action="ignore"):
        return Image.open(io.BytesIO(data), formats=_FORMATS)


def _lightness(files: Sequence[bytes]) -> NDArray[np.float32]:
    """[x, y, image], from 0 for the darker of the two main shades to 1 for the lighter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            images = [_opened(data) for data in files]
            if sum(each.width * each.height * getattr(each, "n_frames", 1) for each in images) > MAX_PIXELS:
                raise Image.DecompressionBombError
            frames = [grey for image in images for grey in _grey_frames(image)]
    except Image.DecompressionBombError:
        raise InputError(f"it has more than {MAX_PIXELS:,} pixels. Crop it, or scale it down.") from None
    except Exception:  # Pillow raises many kinds for a damaged file
        raise InputError(
            "it is damaged, or no PNG, JPEG, TIFF, BMP or GIF image. Save it again as PNG."
        ) from None
    if len({frame.shape for frame in frames}) > 1:
        raise InputError("its images differ in size. Crop them all alike.")
    grey = np.stack(frames, axis=2)[::-1].swapaxes(0, 1)
    if not np.isfinite(grey).all() or grey.min() == grey.max():
        raise InputError("it has one shade all over. Draw the part in black on white.")
    threshold = (grey.min() + grey.max()) / 2
    for _ in range(3):
        dark, light = np.median(grey[grey <= threshold]), np.median(grey[grey > threshold])
        threshold = (dark + light) / 2
    lightness = np.clip((grey - dark) / (light - dark), 0, 1)
    if np.mean(np.abs(lightness - 0.5) < 0.3) > 0.2:
        raise InputError(
            "it has many shades between dark and light. Make it black and white in an image editor."
        )
    return lightness


def _grey_frames(image: Image.Image) -> Iterator[NDArray[np.float32]]:
    """Pillow's own grey would clip 16 bits and drop transparency."""
    for frame in ImageSequence.Iterator(image):
        frame = ImageOps.exif_transpose(frame)
        if frame.mode.startswith(("I", "F")):
            yield np.asarray(frame, dtype=np.float32)
            continue
        grey, opacity = np.moveaxis(
            np.asarray(frame.convert("RGBA").convert("LA"), dtype=np.float32) / 255, 2, 0
        )
        on_white = 1 - opacity * (1 - grey)
        # A white part on a transparent ground would vanish.
        yield on_white if np.ptp(on_white) > 0.1 or opacity.min() == 1 else 1 - opacity
