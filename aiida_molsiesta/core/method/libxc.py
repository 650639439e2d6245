"""libxc's functionals, through its C interface (Lehtola et al., SoftwareX 7, 1).

The library is the copy in PySCF's wheel. It is loaded on first use and without PySCF, whose import would
cost each job more than a small molecule's whole SCF.
"""

import ctypes
import math
from functools import cache, reduce
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.method.functionals import Functional
from aiida_molsiesta.core.method.xc import XcSecondDerivatives, XcValues


class ExchangeMixture(NamedTuple):
    """Exact exchange acts through (`everywhere` + `long_range` erf(`omega` r)) / r."""

    everywhere: float
    long_range: float
    omega: float

    @property
    def is_smooth(self) -> bool:
        """Without a 1/r part, it feels only the long waves of a charge."""
        return self.everywhere == 0

    def at(self, distance: float) -> float:
        return (self.everywhere + self.long_range * math.erf(self.omega * distance)) / distance


def exchange_mixture(hybrid: Functional) -> ExchangeMixture:
    omega, full, short_range = (ctypes.c_double() for _ in range(3))
    handle = _handle(hybrid.libxc_names[0], hybrid.omega, 1)
    _library().xc_hyb_cam_coef(handle, *map(ctypes.byref, (omega, full, short_range)))
    return ExchangeMixture(full.value + short_range.value, -short_range.value, omega.value)


def gga_values(functional: Functional, density: Array, sigma: Array) -> XcValues:
    per_electron, by_density, by_sigma = _call("gga_exc_vxc", functional, 1, (density, sigma), (1, 1, 1))
    return XcValues(per_electron[0] * density, by_density[0], by_sigma[0])


def gga_derivatives(
    functional: Functional, density: Array, sigma: Array
) -> tuple[Array, XcSecondDerivatives]:
    """∂e/∂σ and the second derivatives."""
    _, by_sigma, *second = (
        part[0] for part in _call("gga_vxc_fxc", functional, 1, (density, sigma), (1,) * 5)
    )
    return by_sigma, XcSecondDerivatives(*second)


def spin_derivatives(
    functional: Functional, density: Array, sigma: Array | None
) -> tuple[Array, XcSecondDerivatives]:
    """The same, for a change that raises one spin's density and lowers the other's.

    With δρ↑ = -δρ↓ = δ/2, the energy's second order has the form that it has for a change δ of the density.
    """
    halves = np.repeat(density[:, None] / 2, 2, axis=1)
    if sigma is None:
        ((up_up, up_down, _),) = _call("lda_fxc", functional, 2, (halves,), (3,))
        none = np.zeros_like(up_up)
        return none, XcSecondDerivatives((up_up - up_down) / 2, none, none)
    quarters = np.repeat(sigma[:, None] / 4, 3, axis=1)
    # The three σ are ↑↑, ↑↓ and ↓↓, and each list of second derivatives starts with those of ↑ or ↑↑.
    _, by_sigma, rho_rho, rho_sigma, sigma_sigma = _call(
        "gga_vxc_fxc", functional, 2, (halves, quarters), (2, 3, 3, 6, 6)
    )
    return (2 * by_sigma[0] - by_sigma[1]) / 4, XcSecondDerivatives(
        (rho_rho[0] - rho_rho[1]) / 2,
        (rho_sigma[0] - rho_sigma[2]) / 4,
        (sigma_sigma[0] - sigma_sigma[2]) / 8,
    )


def _call(
    routine: str, functional: Functional, spins: int, inputs: tuple[Array, ...], widths: tuple[int, ...]
) -> list[Array]:
    """Each output as (component, point), summed over the functional's parts."""
    count = len(inputs[0])
    arrays = [np.ascontiguousarray(values, dtype=float) for values in inputs]
    parts = []
    for name in functional.libxc_names:
        parts.append([np.zeros((count, width)) for width in widths])
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in (*arrays, *parts[-1])]
        handle = _handle(name, functional.omega, spins)
        getattr(_library(), f"xc_{routine}")(handle, ctypes.c_size_t(count), *pointers)
    return [reduce(np.add, outputs).T for outputs in zip(*parts, strict=True)]


@cache
def _handle(name: str, omega: float | None, spins: int) -> ctypes.c_void_p:
    library = _library()
    handle = ctypes.c_void_p(library.xc_func_alloc())
    if library.xc_func_init(handle, library.xc_functional_get_number(name.encode()), spins):
        raise MolsiestaError(f"This copy of libxc has no functional {name}.")
    if omega is not None:
        library.xc_func_set_ext_params_name(handle, b"_omega", ctypes.c_double(omega))
    return handle


@cache
def _library() -> ctypes.CDLL:
    """PySCF's wrapper links to libxc, wherever an install has put that, and so lends its symbols."""
    package = find_spec("pyscf")
    folders = (package and package.submodule_search_locations) or ()
    for path in (path for folder in folders for path in Path(folder, "lib").glob("libxc_itrf.*")):
        library = ctypes.CDLL(str(path))
        library.xc_func_alloc.restype = ctypes.c_void_p
        return library
    raise MolsiestaError("Hybrid functionals and triplets need libxc. Install it with `pip install pyscf`.")
