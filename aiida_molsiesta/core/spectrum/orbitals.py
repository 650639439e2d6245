"""What a state looks like: its transition density and its natural transition orbitals."""

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.on_mesh.box import mesh_around
from aiida_molsiesta.core.on_mesh.orbitals import MeshOrbitals
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.core.spectrum.transitions import dipole_sign

_STEP = 0.2 / BOHR_IN_ANG
_SHOWN_WEIGHT = 0.1


class StateFields:
    """On a mesh along the input's axes, which viewers expect. States count from the window's first."""

    def __init__(self, ground_state: GroundState, response: Response) -> None:
        system = ground_state.system
        self.mesh = mesh_around(system, _STEP, 0, frame=Mesh((1, 1, 1), np.full(3, _STEP), system.centre))
        self._orbitals, self._pairs = MeshOrbitals(system, self.mesh), Pairs(ground_state)
        projection = response.projection
        states = projection.states_in(response.frequencies.window)
        signs = np.array([dipole_sign(coupling) for coupling in projection.couplings.T[states]])
        self._amplitudes = response.amplitudes * signs[:, None, None]
        if response.densities is None:
            ratios = self._pairs.energies / projection.energies[states, None]
            self._densities = self._amplitudes * np.sqrt(ratios).reshape(self._amplitudes.shape)
        else:
            self._densities = response.densities * signs[:, None, None]

    def transition_density(self, state: int) -> Array:
        """√2 Σ (X + Y) φ_i φ_a, whose first moment is the transition dipole. X + Y is Casida's √(Δ/Ω) F."""
        matrix = np.sqrt(2) * self._pairs.occupied @ self._densities[state] @ self._pairs.empty.T
        return self._orbitals.densities((matrix + matrix.T)[None] / 2)[0]

    def natural_orbitals(self, state: int) -> list[tuple[float, Array, Array]]:
        """The weight, hole and electron of the leading singular pairs of F. All the weights sum to 1."""
        holes, values, electrons = np.linalg.svd(self._amplitudes[state], full_matrices=False)
        count = max(int((values**2 >= _SHOWN_WEIGHT).sum()), 1)
        return list(
            zip(
                (values[:count] ** 2).tolist(),
                self._orbitals.combinations((self._pairs.occupied @ holes[:, :count]).T),
                self._orbitals.combinations(electrons[:count] @ self._pairs.empty.T),
                strict=True,
            )
        )
