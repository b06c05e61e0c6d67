import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kernels.numerics.matrix import Matrix


@given(st.integers(1, 8), st.integers(0, 10**6))
def test_sparse_systems_with_zeros_on_the_diagonal_agree_with_lapack(size, seed):
    random = np.random.default_rng(seed)
    filled = (random.random((size, size)) < 0.4) | np.eye(size, dtype=bool)[random.permutation(size)]
    values, right = random.normal(size=(3, size, size)) * filled, random.normal(size=(3, size))
    matrix = Matrix(
        tuple(tuple(values[:, i, j] if filled[i, j] else 0.0 for j in range(size)) for i in range(size))
    )
    np.testing.assert_allclose(matrix.determinant, np.linalg.det(values), rtol=1e-8)
    found = np.transpose(matrix.solve(list(right.T)))
    np.testing.assert_allclose(
        found, np.linalg.solve(values, right[..., None])[..., 0], rtol=1e-7, atol=1e-10
    )
