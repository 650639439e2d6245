"""The settings of a basis. The defaults are the paper's: double zeta with one polarisation shell."""

from dataclasses import asdict, dataclass

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import require_between, settings_from


@dataclass(frozen=True)
class BasisSettings:
    """`higher_polarisation` adds a shell two above the outermost l. `hydrogen` holds what differs for H.

    Each l up to `diffuse_max_l` gets `diffuse_shells` functions that end at `diffuse_radius_bohr`, while
    `max_radius_bohr` caps all others.
    """

    energy_shift_ry: float = 0.02
    split_norm: float = 0.15
    zetas: int = 2
    polarisation_shells: int = 1
    higher_polarisation: bool = False
    max_radius_bohr: float = 30.0
    diffuse_shells: int = 0
    diffuse_radius_bohr: float = 10.0
    diffuse_max_l: int = 1
    hydrogen: dict | None = None

    def __post_init__(self) -> None:
        require_between(
            self,
            energy_shift_ry=(1e-5, 0.2),
            split_norm=(0.01, 0.7),
            zetas=(1, 3),
            polarisation_shells=(0, 2),
            max_radius_bohr=(3, 30),
            diffuse_shells=(0, 2),
            diffuse_radius_bohr=(5, 30),
            diffuse_max_l=(0, 2),
        )
        if "hydrogen" in (self.hydrogen or {}):
            raise InputError("The setting 'hydrogen' cannot hold another 'hydrogen'.")
        # Hydrogen's own settings are checked now, whether or not the molecule has any.
        self.for_element("H")

    def for_element(self, symbol: str) -> "BasisSettings":
        if symbol != "H" or not self.hydrogen:
            return self
        return settings_from(BasisSettings, {**asdict(self), **self.hydrogen, "hydrogen": None})
