import numpy as np
import pytest
from pyscf.dft import libxc

from aiida_molsiesta.core.method.xc import evaluate_xc, xc_second_derivatives


@pytest.mark.parametrize(("xc", "libxc_name"), [("lda", "lda,pz"), ("vwn", "lda,vwn5"), ("pbe", "pbe,pbe")])
def test_energy_and_derivatives_equal_libxc(xc, libxc_name):
    rng = np.random.default_rng(0)
    density = 10 ** rng.uniform(-5, 2, 200)
    gradient = rng.uniform(0, 3, (3, 200)) * density ** (4 / 3)
    sigma = (gradient**2).sum(0) if xc == "pbe" else None
    per_electron, first, second, _ = libxc.eval_xc(
        libxc_name, density if sigma is None else np.vstack([density, gradient]), deriv=2
    )
    values = evaluate_xc(xc, density, sigma)
    ours = [values.energy, values.by_density, *xc_second_derivatives(xc, density, sigma)]
    theirs = [per_electron * density, first[0], *second[: 1 if sigma is None else 3]]
    for mine, expected in zip(ours, theirs, strict=False):
        np.testing.assert_allclose(mine, expected, rtol=1e-5)
    if sigma is not None:
        np.testing.assert_allclose(values.by_sigma, first[1], rtol=1e-5)


@pytest.mark.parametrize("xc", ["lda", "pbe"])
def test_vacuum_has_no_energy_or_potential(xc):
    assert not np.any(evaluate_xc(xc, np.array([0.0, -1e-9]), np.array([1e-8, 0.0])))
