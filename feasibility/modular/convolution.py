"""Many products of long polynomials modulo a prime below 2^62, at once and exactly, by Fourier transforms.

A residue is split into four signed limbs of 16 bits. Up to `MAX_LENGTH`, the rounding error of a convolution of limbs
is then below 1/2 by the usual bound for transforms, and in practice near 1e-5.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from ...model import ComplexArray
from .sparse import Residues

MAX_LENGTH = 4000
_LIMBS = 4
_BIAS = np.uint64(0x8000_8000_8000_8000)
_CHUNK = 2**15  # coefficients at a time, so that the work stays in the cache


class Convolver:
    """Multiplies rows of n coefficients by rows of n or 2n."""

    def __init__(self, n: int, prime: int) -> None:
        self._n, self._prime, self._size = n, prime, next_fast_len(2 * n, real=True)
        self._places = np.array([pow(2, 16 * place, prime) for place in range(2 * _LIMBS - 1)], np.int64)

    def spectra(self, rows: Residues) -> ComplexArray:
        """Prepare rows of coefficients as factors."""
        biased = (np.ascontiguousarray(rows) + _BIAS).astype("<u8", copy=False)
        limbs = biased.view("<u2").reshape(*rows.shape, _LIMBS).transpose(0, 2, 1) - 2.0**15
        return rfft(limbs, self._size)  # type: ignore[no-any-return]

    def products(
        self, left: ComplexArray, right: ComplexArray, pairs: tuple[NDArray[np.intp], NDArray[np.intp]], start: int
    ) -> Residues:
        """Return n coefficients, from `start` on, of the product of each pair of rows."""
        result, step = np.empty((len(pairs[0]), self._n), np.uint64), 1 + _CHUNK // self._size
        for first in range(0, len(result), step):
            rows = slice(first, first + step)
            result[rows] = self._product(left[pairs[0][rows]], right[pairs[1][rows]], start)
        return result

    def _product(self, left: ComplexArray, right: ComplexArray, start: int) -> NDArray[np.int64]:
        sums = np.zeros((len(left), len(self._places), left.shape[2]), complex)
        for limb in range(_LIMBS):
            sums[:, limb : limb + _LIMBS] += left[:, limb, None] * right
        digits = np.rint(irfft(sums, self._size)[:, :, start : start + self._n])
        # The integer sum is right modulo 2^64, and the float one gives its quotient by the prime to within 1.
        quotient = np.rint(self._places / self._prime @ digits).astype(np.int64)
        total = np.einsum("t,rtc->rc", self._places, digits.astype(np.int64))
        return (total - quotient * self._prime) % self._prime  # type: ignore[no-any-return]
