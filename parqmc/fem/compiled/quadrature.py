"""Quadrature points on chunks of pieces. Arrays run along the pieces, so that every loop vectorises."""

from typing import NamedTuple

import numpy as np

from parqmc.fem.compiled.rules import QuadratureRule
from parqmc.fem.cut.cut_mesh import Simplices
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import load_octet, octet_of, store


class Quadrature(NamedTuple):
    """Point q of piece i has the number q·pieces + i."""

    cells: np.ndarray
    tags: np.ndarray
    """As `Simplices.tags`."""
    points: np.ndarray
    """[axis, point]"""
    weights: np.ndarray
    normals: np.ndarray
    """[axis, point]; empty on sub-cells."""


def flat_quadrature(pieces: Simplices, rule: QuadratureRule) -> Quadrature:
    dimension, corners, _ = pieces.coordinates.shape
    size = len(rule.weights) * len(pieces.cells)
    normals = np.empty((dimension if corners == dimension else 0, size))
    quadrature = Quadrature(pieces.cells, pieces.tags, np.empty((dimension, size)), np.empty(size), normals)
    _fill(rule, pieces, quadrature)
    return quadrature


@kernel
def _fill(rule: QuadratureRule, pieces: Simplices, quadrature: Quadrature) -> None:
    count, coordinates = len(pieces.cells), pieces.coordinates
    for axis in range(len(coordinates)):
        combine(rule.points, coordinates[axis], coordinates.shape[2], count, quadrature.points[axis])
    for point in range(len(rule.weights)):
        for piece in range(0, count, 8):
            store(
                quadrature.weights,
                count * point + piece,
                rule.weights[point] * load_octet(pieces.measures, piece),
            )
        for axis in range(len(quadrature.normals)):
            normals = quadrature.normals[axis, count * point :]
            for piece in range(count):
                normals[piece] = pieces.normals[piece, axis]


@inline_kernel
def combine(matrix: np.ndarray, rows: np.ndarray, stride: int, count: int, products: np.ndarray) -> None:
    """products = matrix @ rows, for `count` columns. Unlike in BLAS, no bit depends on a column's place."""
    for piece in range(0, count, 8):
        for i in range(matrix.shape[0]):
            product = octet_of(0.0)
            for j in range(matrix.shape[1]):
                product += matrix[i, j] * load_octet(rows, stride * j + piece)
            store(products, count * i + piece, product)
