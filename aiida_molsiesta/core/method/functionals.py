"""The functionals: one value says all that the rest of the code needs to know of each."""

from dataclasses import dataclass

from aiida_molsiesta.core.machinery.errors import InputError


@dataclass(frozen=True)
class Functional:
    """`pseudo_xc` is the functional that its pseudopotentials and its basis are made with.

    `libxc_names` are the parts that sum to it, and `dispersion_name` is what dftd3 calls it. One that
    `is_sharp` swings with the reduced gradient, and so needs finer meshes than the density itself does.
    """

    name: str
    uses_gradient: bool
    pseudo_xc: str
    libxc_names: tuple[str, ...]
    dispersion_name: str | None
    is_sharp: bool = False

    @property
    def is_hybrid(self) -> bool:
        return self.libxc_names[0].startswith("hyb_")


FUNCTIONALS = {
    each.name: each
    for each in (
        Functional("lda", False, "lda", ("lda_x", "lda_c_pz"), None),
        Functional("pbe", True, "pbe", ("gga_x_pbe", "gga_c_pbe"), "pbe"),
        Functional("pbe0", True, "pbe", ("hyb_gga_xc_pbeh",), "pbe0"),
        Functional("b3lyp", True, "pbe", ("hyb_gga_xc_b3lyp",), "b3lyp"),
        Functional("cam-b3lyp", True, "pbe", ("hyb_gga_xc_cam_b3lyp",), "camb3lyp"),
        Functional("wb97x", True, "pbe", ("hyb_gga_xc_wb97x",), "wb97x", is_sharp=True),
    )
}


def functional_named(name: str) -> Functional:
    if name not in FUNCTIONALS:
        *others, last = FUNCTIONALS
        raise InputError(f"The functional must be {', '.join(others)} or {last}, not {name!r}.")
    return FUNCTIONALS[name]
