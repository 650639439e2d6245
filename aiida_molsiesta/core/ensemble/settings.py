"""What a user may choose for an ensemble."""

from dataclasses import dataclass

from aiida_molsiesta.core.machinery.settings import require_between

MOST_FRAMES = 100_000


@dataclass(frozen=True)
class EnsembleSettings:
    """`wigner` counts the samples of each conformer. `fwhm_ev` is the width of each line in the band."""

    conformers: int | None = None
    wigner: int | None = None
    temperature_k: float = 298.15
    seed: int = 1
    follow: int | None = None
    fwhm_ev: float = 0.1
    #: By default one for each core, or 20 on a cluster.
    max_concurrent: int | None = None
    frames_per_job: int = 100

    def __post_init__(self) -> None:
        require_between(
            self,
            conformers=(1, 100),
            wigner=(1, MOST_FRAMES // (self.conformers or 1)),
            temperature_k=(0, 5000),
            seed=(1, 2**20 - 1),
            follow=(1, 200),
            fwhm_ev=(0.005, 5),
            max_concurrent=(1, 10_000),
            frames_per_job=(1, MOST_FRAMES),
        )
