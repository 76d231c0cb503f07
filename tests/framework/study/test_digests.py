import numpy as np
import pytest
import scipy.sparse as sp

from ambigrid.study.digests import digest

VALUES = np.array([0.1, -7 / 3, 1.0, 2e9, 3e-7, np.pi])


@pytest.mark.parametrize("towards", [-np.inf, np.inf])
def test_the_last_bit_does_not_count(towards):
    assert digest(np.nextafter(VALUES, towards)) == digest(VALUES)
    assert digest([0.1 + 0.2 - 0.3, -0.0, towards]) == digest([0, 0, towards])


@pytest.mark.parametrize("at", range(len(VALUES)))
def test_a_change_in_the_ninth_digit_counts(at):
    changed = VALUES.copy()
    changed[at] *= 1 + 1e-9
    assert digest(changed) != digest(VALUES)


def test_a_matrix_counts_by_its_entries_and_not_by_how_it_is_stored():
    plain = sp.csr_array([[0.3, 0, 2], [0, 0, 1]])
    untidy = sp.csr_array(([2, 0.1, 0, 0.2, 1e-17, 1], [2, 0, 1, 0, 0, 2], [0, 4, 6]), shape=(2, 3))
    assert digest(untidy) == digest(plain) == digest(plain.tocsc())
    assert untidy.nnz == 6
    assert digest(sp.csr_array([[0, 0.3, 2], [0, 0, 1]])) != digest(plain)
