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
_LIMB_BITS = 16
_HALF_LIMB = 2.0 ** (_LIMB_BITS - 1)
_BIAS = np.uint64(0x8000_8000_8000_8000)  # half a limb in each, so that limbs minus that half are signed digits
_CHUNK = 2**15  # coefficients at a time, so that the work stays in the cache


class Convolver:
    """Multiplies rows of n coefficients by rows of n or 2n."""

    def __init__(self, n: int, prime: int) -> None:
        self._n = n
        self._prime = prime
        self._transform_length = next_fast_len(2 * n, real=True)
        places = range(2 * _LIMBS - 1)  # of the limbs of a product
        self._place_values = np.array([pow(2, _LIMB_BITS * place, prime) for place in places], np.int64)

    def spectra(self, rows: Residues) -> ComplexArray:
        """Transform rows of coefficients, to serve as factors: (rows, limbs, frequencies)."""
        biased = (np.ascontiguousarray(rows) + _BIAS).astype("<u8", copy=False)
        limbs = biased.view("<u2").reshape(*rows.shape, _LIMBS).transpose(0, 2, 1) - _HALF_LIMB
        return rfft(limbs, self._transform_length)  # type: ignore[no-any-return]

    def products(
        self, left: ComplexArray, right: ComplexArray, pairs: tuple[NDArray[np.intp], NDArray[np.intp]], start: int
    ) -> Residues:
        """Return n coefficients, from `start` on, of each product of two rows that `pairs` names: (pairs, n)."""
        left_rows, right_rows = pairs
        result = np.empty((len(left_rows), self._n), np.uint64)
        step = 1 + _CHUNK // self._transform_length
        for first in range(0, len(result), step):
            chunk = slice(first, first + step)
            result[chunk] = self._row_products(left[left_rows[chunk]], right[right_rows[chunk]], start)
        return result

    def _row_products(self, left: ComplexArray, right: ComplexArray, start: int) -> NDArray[np.int64]:
        sums = np.zeros((len(left), len(self._place_values), left.shape[2]), complex)  # (rows, places, frequencies)
        for limb in range(_LIMBS):
            sums[:, limb : limb + _LIMBS] += left[:, limb, None] * right
        digits = np.rint(irfft(sums, self._transform_length)[:, :, start : start + self._n])  # (rows, places, n)
        # The integer sum is right modulo 2^64, and the float one gives its quotient by the prime to within 1.
        quotient = np.rint(self._place_values / self._prime @ digits).astype(np.int64)
        total = np.einsum("t,rtc->rc", self._place_values, digits.astype(np.int64))
        return (total - quotient * self._prime) % self._prime  # type: ignore[no-any-return]
