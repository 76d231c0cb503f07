"""Names for the array types that cross the interfaces."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

__all__ = ["Bools", "Floats", "Ints", "Sparse", "as_floats", "as_sparse"]

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array


def as_floats(values: ArrayLike) -> Floats:
    """A read-only copy, so that a frozen value stays frozen."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def as_sparse(matrix: object) -> Sparse:
    """A row-wise copy without stored zeros."""
    result = sp.csr_array(matrix, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result
