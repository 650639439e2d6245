"""Redundant internal coordinates, each scaled by the root of a guessed force constant.

In them a molecule's Hessian is near the unit matrix, and a group turns about a bond without stretching.
The force constants are rough, and decide only how many steps a minimisation takes.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import bond_list, covalent_radii, pair_distances, pair_stretches

# An angle counts as straight beyond the first, and a bent one is of no use beyond the second.
_STRAIGHT, _SINGULAR = np.cos(np.radians([155, 172]))
# A weak spring on every Cartesian coordinate covers any motion that the others miss.
_CARTESIAN_SCALE = 0.005
# In bohr beyond the summed covalent radii: atoms this near push or pull, as in a hydrogen bond.
_CONTACT = 2.7


class InternalCoordinates:
    """Distances, angles, straight angles (three numbers each), torsions, and the Cartesian coordinates."""

    def __init__(self, molecule: Molecule, bonded: Array) -> None:
        positions, is_hydrogen = molecule.positions, np.array(molecule.symbols) == "H"
        stretches = pair_stretches(molecule.symbols, positions)
        neighbours = [np.flatnonzero(row).tolist() for row in bonded]
        self._pairs, stretching = _distances(molecule, bonded, stretches)
        corners = [(a, b, c) for b, others in enumerate(neighbours) for a, c in combinations(others, 2)]
        angles = np.array(corners, int).reshape(-1, 3)
        is_straight = _cosines(positions, angles) < _STRAIGHT
        self._bent, self._straight = angles[~is_straight], angles[is_straight]
        self._torsions, twisting = _torsions(neighbours, self._straight, stretches)
        bending = np.where(is_hydrogen[self._bent].any(axis=1), 0.12, 0.25)
        constants = [stretching, bending, np.full(self._straight.size, 0.07), twisting]
        #: Of all but the Cartesian coordinates, which come last.
        self.scales = np.sqrt(np.concatenate(constants))

    def are_usable(self, positions: Array) -> bool:
        angles = np.concatenate([self._bent, self._torsions[:, :3], self._torsions[:, 1:]])
        return bool((_cosines(positions, angles) > _SINGULAR).all())

    def derivatives(self, positions: Array) -> Array:
        """Wilson's B matrix, with a row for each coordinate."""
        blocks = []
        for atoms, slopes in (
            (self._pairs, _distance_slopes(positions, self._pairs)),
            (self._bent, _angle_slopes(positions, self._bent)),
            (self._straight.repeat(3, axis=0), _straight_slopes(positions, self._straight)),
            (self._torsions, _torsion_slopes(positions, self._torsions)),
        ):
            block = np.zeros((len(atoms), *positions.shape))
            block[np.arange(len(atoms))[:, None], atoms] = slopes
            blocks.append(block.reshape(len(atoms), positions.size))
        internal = np.concatenate(blocks) * self.scales[:, None]
        return np.concatenate([internal, _CARTESIAN_SCALE * np.eye(positions.size)])

    def values(self, positions: Array) -> Array:
        internal = [
            _arms(positions, *self._pairs.T)[1].ravel(),
            np.arccos(_cosines(positions, self._bent).clip(-1, 1)),
            sum(_arms(positions, self._straight[:, end], self._straight[:, 1])[0] for end in (0, 2)),
            torsion_angles(positions, self._torsions),
        ]
        return np.append(np.concatenate(internal, axis=None) * self.scales, _CARTESIAN_SCALE * positions)

    def difference(self, values: Array, reference: Array) -> Array:
        """Torsions go the short way round."""
        change = values - reference
        torsions = slice(len(self.scales) - len(self._torsions), len(self.scales))
        turn = 2 * np.pi * self.scales[torsions]
        change[torsions] -= turn * np.round(change[torsions] / turn)
        return change

    def moved(self, positions: Array, derivatives: Array, step: Array) -> Array:
        """Starts along the Cartesian `step`, and curves so that the coordinates change linearly."""
        target = self.values(positions) + derivatives @ step
        metric = cho_factor(derivatives.T @ derivatives, check_finite=False)
        moved, last_size = positions + step.reshape(-1, 3), np.abs(step).max()
        for _ in range(8):
            missing = derivatives.T @ self.difference(target, self.values(moved))
            correction = cho_solve(metric, missing, check_finite=False)
            if not 1e-4 < (size := np.abs(correction).max()) < last_size:
                break
            moved, last_size = moved + correction.reshape(-1, 3), size
        return moved


def torsion_angles(positions: Array, atoms: IntArray) -> Array:
    first, axis, last = np.diff(positions[atoms], axis=1).transpose(1, 0, 2)
    near, far = _cross(first, axis), _cross(axis, last)
    return np.arctan2(np.sqrt(_dot(axis, axis)) * _dot(first, far), _dot(near, far)).ravel()


def _distances(molecule: Molecule, bonded: Array, stretches: Array) -> tuple[IntArray, Array]:
    """Bonds and close contacts, with their force constants."""
    radii = covalent_radii(molecule.symbols)
    gaps = pair_distances(molecule.positions) - np.add.outer(radii, radii)
    share_neighbour = bonded.astype(np.float32) @ bonded > 0
    pairs = bond_list(bonded | ((gaps < _CONTACT) & ~share_neighbour))
    ends = tuple(pairs.T)
    is_light = radii[pairs].max(axis=1) < 1.6
    bond = np.where(is_light, 0.33, 0.2) * np.exp(5 * (1 - stretches[ends].clip(0.75, 1.1)))
    return pairs, np.where(bonded[ends], bond, 0.02 * np.exp(2 * (1.5 - gaps[ends].clip(1))))


def _torsions(neighbours: list[list[int]], straight: IntArray, stretches: Array) -> tuple[IntArray, Array]:
    """About each bond or straight chain of bonds, and out of the plane of each atom with three bonds."""
    beyond = {(a, b): c for row in straight.tolist() for a, b, c in (row, row[::-1])}

    def chain_end(behind: int, atom: int) -> tuple[int, list[int]]:
        for _ in neighbours:
            if len(neighbours[atom]) != 2 or (behind, atom) not in beyond:
                break
            behind, atom = atom, beyond[behind, atom]
        return atom, [
            other for other in neighbours[atom] if other not in (behind, beyond.get((behind, atom)))
        ]

    constants: dict[tuple[int, ...], float] = {}
    for atom, others in enumerate(neighbours):
        for other in (other for other in others if other > atom):
            (b, firsts), (c, lasts) = chain_end(other, atom), chain_end(atom, other)
            about = [(a, b, c, d) for a, d in product(firsts, lasts) if len({a, b, c, d}) == 4]
            is_conjugated = max(len(firsts), len(lasts)) < 3
            # From a single bond's 0.015 to a double bond's 0.12, shared by the torsions about it.
            stiffness = np.interp(stretches[b, c], [0.88, 0.92, 0.97], [0.12, 0.07, 0.015])
            total = 0.003 if c not in neighbours[b] else stiffness if is_conjugated else 0.015
            constants |= {torsion: total / len(about) for torsion in about}
        if len(others) == 3 and not any((other, atom) in beyond for other in others):
            constants |= {(atom, *np.roll(others, turn)): 0.01 for turn in range(3)}
    return np.array(list(constants), int).reshape(-1, 4), np.array(list(constants.values()))


def _distance_slopes(positions: Array, atoms: IntArray) -> Array:
    along = _arms(positions, *atoms.T)[0]
    return np.stack([along, -along], axis=1)


def _angle_slopes(positions: Array, atoms: IntArray) -> Array:
    (u, u_length), (v, v_length) = (_arms(positions, atoms[:, end], atoms[:, 1]) for end in (0, 2))
    cosine = _dot(u, v)
    sine = np.sqrt(1 - cosine**2)
    first, last = (cosine * u - v) / (u_length * sine), (cosine * v - u) / (v_length * sine)
    return np.stack([first, -first - last, last], axis=1)


def _straight_slopes(positions: Array, atoms: IntArray) -> Array:
    """Of the sum of the two unit vectors from the middle atom, which is smooth through 180°."""
    first, last = (
        ((np.eye(3) - unit[:, :, None] * unit[:, None]) / length[:, None]).reshape(-1, 3)
        for unit, length in (_arms(positions, atoms[:, end], atoms[:, 1]) for end in (0, 2))
    )
    return np.stack([first, -first - last, last], axis=1)


def _torsion_slopes(positions: Array, atoms: IntArray) -> Array:
    first, axis, last = np.diff(positions[atoms], axis=1).transpose(1, 0, 2)
    near, far, squared = _cross(first, axis), _cross(axis, last), _dot(axis, axis)
    start, end = -np.sqrt(squared) * near / _dot(near, near), np.sqrt(squared) * far / _dot(far, far)
    shared = (_dot(last, axis) * end - _dot(first, axis) * start) / squared
    return np.stack([start, shared - start, -shared - end, end], axis=1)


def _arms(positions: Array, ends: IntArray, origins: IntArray) -> tuple[Array, Array]:
    """Unit vectors, and lengths as a column."""
    arms = positions[ends] - positions[origins]
    lengths = np.sqrt(_dot(arms, arms))
    return arms / lengths, lengths


def _cosines(positions: Array, atoms: IntArray) -> Array:
    return _dot(*(_arms(positions, atoms[:, end], atoms[:, 1])[0] for end in (0, 2))).ravel()


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1, keepdims=True)


def _cross(first: Array, second: Array) -> Array:
    """`np.cross` spends longer on its arguments than on these few vectors."""
    return (first * second[:, [1, 2, 0]] - second * first[:, [1, 2, 0]])[:, [1, 2, 0]]
