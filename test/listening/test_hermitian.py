import numpy as np

from cmfuot_ros.listening.hermitian import scatter, solve


def test_solutions_and_determinants_are_numpys():
    vectors = np.random.default_rng(0).standard_normal((2, 3, 20, 10)).view(complex)
    matrices = scatter(vectors, np.ones((2, 3, 20)))
    solved, logs = solve(matrices, vectors)
    expected = np.linalg.solve(matrices, vectors.swapaxes(2, 3)).swapaxes(2, 3)
    assert np.allclose(solved, expected, atol=1e-5)
    assert np.allclose(logs, np.linalg.slogdet(matrices)[1], atol=1e-4)
