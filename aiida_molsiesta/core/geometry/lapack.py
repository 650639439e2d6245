"""A fast LAPACK for tblite.

Its Linux wheel comes with the reference BLAS and LAPACK, which take two thirds of a gradient's time at 57
atoms. The dynamic loader prefers a library that is already in its global scope, and PySCF's wheel has an
OpenBLAS with the same names. NumPy's and SciPy's wheels have names of their own, and are not affected.
"""

import ctypes
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path


@cache
def offer_openblas() -> None:
    """Acts on a tblite that is imported later. With any other builds of the two, it does nothing."""
    tblite, pyscf = (find_spec(name) for name in ("tblite", "pyscf"))
    if not (tblite and tblite.origin and pyscf and pyscf.origin):
        return
    if not any(Path(tblite.origin).parents[1].glob("tblite.libs/liblapack-*")):
        return
    folder = Path(pyscf.origin).parent / "lib"
    for library in folder.glob("libopenblas*.so*"):
        with suppress(OSError):
            # OpenBLAS cannot find its own Fortran runtime, but this library, which needs it, can.
            ctypes.CDLL(str(folder / "libnp_helper.so"))
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
