"""Linear algebra for band matrices, in time proportional to their size.

A matrix is given by its lower band, as for SciPy's `cholesky_banded(lower=True)`: an array of
shape `(width + 1, n)` with `band[k, j] == A[j + k, j]`. Row 0 is the main diagonal, and the last
`k` entries of row `k` are ignored. The same array stands for a symmetric matrix or for a lower
triangular one, as each function says.

Vectors have shape `(n,)`, or `(n, m)` for `m` of them side by side.
"""

import numpy as np
from numpy.typing import ArrayLike

from svrs import _core
from svrs._base.arguments import check_count, check_flag
from svrs._base.arrays import Floats

__all__ = ["cholesky", "multiply", "multiply_triangular", "sample", "solve", "solve_triangular"]


def cholesky(band: ArrayLike) -> Floats:
    """The band of the lower triangular `L` with `L @ L.T == A`, for a positive definite `A`.

    The log determinant of `A` is `2 * np.log(cholesky(band)[0]).sum()`.

    Returns:
        An array of the shape of `band`.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not positive definite.
        ValueError: If `band` is not a table of finite numbers.
    """
    return _factor(_as_band(band, "band"), "band")


def solve(band: ArrayLike, b: ArrayLike) -> Floats:
    """The `x` with `A @ x == b`, for a symmetric, positive definite `A`.

    Returns:
        An array of the shape of `b`.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not positive definite.
        ValueError: If the shapes do not match, or an entry is not finite.

    Example:
        >>> svrs.banded.solve([[2, 2, 2], [-1, -1, 0]], [1, 0, 1]).round(6)
        array([1., 1., 1.])
    """
    factor = cholesky(band)
    return _apply("solve", factor, _as_vectors(b, "b", factor))


def solve_triangular(band: ArrayLike, b: ArrayLike, *, transpose: bool = False) -> Floats:
    """The `x` with `L @ x == b`, or with `L.T @ x == b`, for a lower triangular `L`.

    With ones on the diagonal and MA coefficients below it, this turns a series into its errors.

    Returns:
        An array of the shape of `b`.

    Raises:
        ValueError: If the diagonal has a zero, the shapes do not match, or an entry is not finite.
    """
    lower = _as_band(band, "band")
    if not lower[0].all():
        raise ValueError(
            f"band is singular: its diagonal is zero in row {np.argmin(lower[0] != 0)}. "
            "Put the main diagonal in band[0]."
        )
    operation = "solve_upper" if check_flag(transpose, "transpose") else "solve_lower"
    return _apply(operation, lower, _as_vectors(b, "b", lower))


def multiply(band: ArrayLike, x: ArrayLike) -> Floats:
    """`A @ x`, for a symmetric `A`.

    Returns:
        An array of the shape of `x`.

    Raises:
        ValueError: If the shapes do not match, or an entry is not finite.
    """
    lower = _as_band(band, "band")
    return _apply("multiply_symmetric", lower, _as_vectors(x, "x", lower))


def multiply_triangular(band: ArrayLike, x: ArrayLike, *, transpose: bool = False) -> Floats:
    """`L @ x`, or `L.T @ x`, for a lower triangular `L`.

    Returns:
        An array of the shape of `x`.

    Raises:
        ValueError: If the shapes do not match, or an entry is not finite.
    """
    lower = _as_band(band, "band")
    operation = "multiply_upper" if check_flag(transpose, "transpose") else "multiply_lower"
    return _apply(operation, lower, _as_vectors(x, "x", lower))


def sample(
    precision: ArrayLike,
    b: ArrayLike | None = None,
    *,
    draws: int | None = None,
    seed: int | np.random.Generator | None = None,
) -> Floats:
    """Draw from the normal distribution with banded precision `K` and mean `solve(K, b)`.

    This is the precision sampler of Chan and Hsiao: no inverse is ever formed. Without `b` the
    mean is zero. Inside a Gibbs sampler, pass its NumPy generator as `seed`.

    Returns:
        One vector, or with `draws` an array that has a row for each draw.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not positive definite.
        ValueError: If the shapes do not match, or an entry is not finite.
    """
    factor = _factor(_as_band(precision, "precision"), "precision")
    count = 1 if draws is None else check_count(draws, "draws")
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = check_count(seed, "seed", minimum=0)
    shift = np.zeros(factor.shape[1])
    if b is not None:
        linear = _as_vectors(b, "b", factor)
        if linear.ndim != 1:
            raise ValueError(f"b must be one vector, but has shape {linear.shape}.")
        shift = _apply("solve_lower", factor, linear)
    noise = np.random.default_rng(seed).standard_normal((count, len(shift)))
    drawn = _apply("solve_upper", factor, (shift + noise).T).T
    return drawn.ravel() if draws is None else drawn


def _as_numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length. Pad them with zeros.") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}.")
    return array.astype(np.float64)


def _check_finite(values: Floats, name: str) -> Floats:
    if not np.isfinite(values).all():
        where = [int(index) for index in np.argwhere(~np.isfinite(values))[0]]
        raise ValueError(f"{name}{where} is {values[tuple(where)]}. Every entry must be finite.")
    return values


def _as_band(values: ArrayLike, name: str) -> Floats:
    band = _as_numbers(values, name)
    if band.ndim != 2 or band.size == 0:
        raise ValueError(
            f"{name} must have shape (width + 1, n), with the main diagonal in its first row, "
            f"but has shape {band.shape}."
        )
    size = band.shape[1]
    for offset in range(1, len(band)):
        band[offset, max(size - offset, 0) :] = 0.0
    return _check_finite(band, name)


def _as_vectors(values: ArrayLike, name: str, band: Floats) -> Floats:
    vectors, size = _as_numbers(values, name), band.shape[1]
    if vectors.ndim not in (1, 2) or len(vectors) != size:
        raise ValueError(
            f"{name} must have shape ({size},) or ({size}, m) to match a band of shape "
            f"{band.shape}, but has shape {vectors.shape}."
        )
    return _check_finite(vectors, name)


def _factor(band: Floats, name: str) -> Floats:
    try:
        return _core.band_cholesky(band.T).T
    except ValueError as error:
        raise np.linalg.LinAlgError(
            f"{name} is not positive definite, from row {error.args[0]} on. Check that "
            f"{name}[0] is the main diagonal and that the other rows are the diagonals below it."
        ) from None


def _apply(operation: str, band: Floats, vectors: Floats) -> Floats:
    result = _core.band_apply(operation, band.T, np.atleast_2d(vectors.T))
    if not np.isfinite(result).all():
        raise ValueError("The result overflows. Rescale the band, or check that it is invertible.")
    return result.T.reshape(vectors.shape)
