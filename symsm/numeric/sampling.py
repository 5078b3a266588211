"""Completion times drawn from the latent factors themselves."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from symsm.algebra.strings import brief
from symsm.errors import InputError


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be None, a seed of at least 0 or a NumPy Generator, not {brief(rng)}") from None


def draw_completions(
    shapes: Sequence[int], scales: Sequence[Sequence[Any]], place: int, count: int, rng: np.random.Generator
) -> Any:
    """scales[i][j] is server i's loading on factor j over that factor's rate: a number, or one per draw."""
    result = np.empty(count)
    width = max(2**19 // (len(shapes) + len(scales)), 256)
    matrix = None if any(np.ndim(scale) for row in scales for scale in row) else np.array(scales, dtype=float)
    for start in range(0, count, width):
        part = slice(start, min(start + width, count))
        factors = np.array([rng.standard_gamma(shape, part.stop - start) for shape in shapes])
        if matrix is not None:
            times = matrix @ factors
        else:
            times = np.array(
                [sum(np.broadcast_to(s, count)[part] * u for s, u in zip(row, factors, strict=True)) for row in scales]
            )
        result[part] = (
            reduce(np.maximum, times) if place == len(scales) else np.partition(times, place - 1, 0)[place - 1]
        )
    return result
