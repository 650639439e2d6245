"""The functionals: one value says all that the rest of the code needs to know of each."""

from dataclasses import dataclass, replace

from aiida_molsiesta.core.machinery.errors import InputError

# Per bohr. Published and tuned values lie between 0.1 and 0.5.
_SMALLEST_OMEGA, _LARGEST_OMEGA = 0.05, 0.6


@dataclass(frozen=True)
class Functional:
    """`pseudo_xc` is the functional that its pseudopotentials and its basis are made with.

    `libxc_names` are the parts that sum to it, and `dispersion_name` is what dftd3 calls it. One that
    `is_sharp` swings with the reduced gradient, and so needs finer meshes than the density itself does.
    `omega` is the range parameter per bohr, where the user may choose it.
    """

    name: str
    uses_gradient: bool
    pseudo_xc: str
    libxc_names: tuple[str, ...]
    dispersion_name: str | None
    is_sharp: bool = False
    omega: float | None = None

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
        # dftd3's `wb97x` was fitted for ωB97X-V's functional, and its `lcwpbe` for Vydrov and Scuseria's.
        Functional("wb97x", True, "pbe", ("hyb_gga_xc_wb97x",), None, is_sharp=True),
        # With libxc's own ω, that of Rohrdanz, Martins and Herbert, J. Chem. Phys. 130, 054112.
        Functional("lrc-wpbe", True, "pbe", ("hyb_gga_xc_lrc_wpbe",), None, omega=0.3),
    )
}


def functional_named(name: str, omega: float | None = None) -> Functional:
    if name not in FUNCTIONALS:
        *others, last = FUNCTIONALS
        raise InputError(f"The functional must be {', '.join(others)} or {last}, not {name!r}.")
    functional = FUNCTIONALS[name]
    if omega is None:
        return functional
    if functional.omega is None:
        raise InputError(f"{name.upper()} has no range parameter to choose. --omega is for --xc lrc-wpbe.")
    if not _SMALLEST_OMEGA <= omega <= _LARGEST_OMEGA:
        raise InputError(
            f"The range parameter ω must be between {_SMALLEST_OMEGA} and {_LARGEST_OMEGA} per bohr, "
            f"not {omega:g}."
        )
    return replace(functional, omega=omega)
