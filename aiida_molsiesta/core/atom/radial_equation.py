"""The radial equation u'' = k(r) u for u = r R, by Numerov's method.

On the grid's index, y = u / √(dr/di) obeys y'' = f y with f = (dr/di)² k + step²/4. With w = (1 - f/12) y,
Numerov's rule is the symmetric tridiagonal system w[i-1] - (2 + f/(1 - f/12)) w[i] + w[i+1] = 0. So LAPACK
does the loops, and nothing needs compiling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dgtsv, dtbtrs

from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError

FINE_STRUCTURE = 7.2973525693e-3
# Numerov's rule is singular at f = 12. At this f, a state already falls by a factor of 14 per point.
_LARGEST_F = 6.0


class State(NamedTuple):
    energy: float
    u: Array


@dataclass(frozen=True, eq=False)
class RadialEquation:
    """One angular momentum in one potential.

    With `field`, the electrostatic potential and its first two derivatives, the equation is the
    scalar-relativistic one of Koelling and Harmon (J. Phys. C 10, 3107), and u is the large component.
    """

    grid: LogGrid
    l: int
    potential: Array
    field: tuple[Array, Array, Array] | None = None

    def state(self, nodes: int = 0, wall: int | None = None, guess: State | None = None) -> State:
        """The normalised eigenstate that vanishes from the point `wall` on. Its last lobe is positive."""
        wall = self.grid.size - 1 if wall is None else wall
        if guess is not None and (state := self._refine(guess, nodes, wall)):
            return state
        if state := self._refine(self._estimate(nodes, wall), nodes, wall):
            return state
        raise MolsiestaError(f"The atom's state with l = {self.l} and {nodes} nodes was not found.")

    def outward(self, energy: float, last: int) -> Array:
        """The solution that is regular at the origin, unnormalised, up to the point `last`."""
        diagonal, u_by_w = self._numerov(energy, last + 1)
        bands = np.ones((3, last + 1))
        bands[1] = -diagonal
        start = np.zeros(last + 1)
        start[0] = 1e-30
        w, _ = dtbtrs(bands, start, uplo="L")
        return self._padded(w * u_by_w / np.abs(w * u_by_w).max())

    def response(self, energy: float, source: Array, wall: int) -> Array:
        """The u with (H - energy) u = source that vanishes from the point `wall` on."""
        diagonal, u_by_w = self._numerov(energy, wall)
        dr = self.grid.dr[:wall]
        load = 2 * dr**1.5 * source[:wall]
        w = _solve(diagonal, load * (u_by_w / np.sqrt(dr)))
        return self._padded((w - load / 12) * u_by_w)

    def _numerov(self, energy: float, count: int) -> tuple[Array, Array]:
        """The system's diagonal and u/w, on the first `count` points."""
        r, dr, excess = self.grid.r[:count], self.grid.dr[:count], self.potential[:count] - energy
        k = self.l * (self.l + 1) / r**2 + 2 * excess
        u_by_y = np.sqrt(dr)
        if self.field is not None:
            k -= FINE_STRUCTURE**2 * excess**2
            # Dividing u by √mass removes the equation's first derivative. Exchange and correlation are
            # left out of this mass: their gradient term would feed on its own derivatives.
            value, slope, curvature = (-(FINE_STRUCTURE**2) / 2 * part[:count] for part in self.field)
            mass = 1 + FINE_STRUCTURE**2 / 2 * energy + value
            k += (0.75 * slope**2 / mass - slope / r - curvature / 2) / mass
            u_by_y *= np.sqrt(mass)
        f = np.minimum(dr**2 * k + self.grid.step**2 / 4, _LARGEST_F)
        return 2 + f / (1 - f / 12), u_by_y / (1 - f / 12)

    def _estimate(self, nodes: int, wall: int) -> State:
        """From second-order differences, for which bisection finds the state with this many nodes."""
        r, dr = self.grid.r[:wall], self.grid.dr[:wall]
        diagonal = (1 + self.grid.step**2 / 8) / dr**2 + self.l * (self.l + 1) / (2 * r**2)
        energies, vectors = eigh_tridiagonal(
            diagonal + self.potential[:wall],
            -0.5 / (dr[1:] * dr[:-1]),
            select="i",
            select_range=(nodes, nodes),
            tol=1e-9,
        )
        return State(energies[0], self._padded(vectors[:, 0] / np.sqrt(dr)))

    def _refine(self, guess: State, nodes: int, wall: int) -> State | None:
        """Rayleigh quotient iteration, or None if that ends at another state."""
        energy, u, dr = guess.energy, guess.u[:wall], self.grid.dr[:wall]
        for _ in range(30):
            diagonal, u_by_w = self._numerov(energy, wall)
            solved = u_by_w * _solve(diagonal, 2 * dr * u_by_w * u)
            norm = solved**2 @ dr
            change = (solved * u) @ dr / norm
            energy, u = energy + change, solved / np.sqrt(norm)
            if abs(change) < 1e-11 * max(1.0, abs(energy)):
                signs = np.sign(u[np.abs(u) > 1e-7])
                is_wanted = np.count_nonzero(np.diff(signs)) == nodes
                return State(float(energy), self._padded(signs[-1] * u)) if is_wanted else None
        return None

    def _padded(self, values: Array) -> Array:
        return np.concatenate([values, np.zeros(self.grid.size - len(values))])


def sign_changes(u: Array) -> Array:
    """The indices of the points just before each node."""
    return np.flatnonzero(np.sign(u[:-1]) * np.sign(u[1:]) < 0)


def _solve(diagonal: Array, right_side: Array) -> Array:
    neighbours = np.full(len(diagonal) - 1, -1.0)
    *_, solution, singular = dgtsv(neighbours, diagonal, neighbours, right_side)
    # An energy that is an eigenvalue to the last bit can leave a pivot of exactly zero.
    return _solve(diagonal * (1 + 1e-15), right_side) if singular else solution
