"""The six ways to move a molecule without changing its shape."""

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array


def rigid_motions(positions: Array) -> Array:
    """Three shifts and three turns about the mean position, as rows. They are not normalised."""
    turns = np.cross(np.eye(3)[:, None], positions - positions.mean(axis=0)).reshape(3, -1)
    return np.vstack([np.tile(np.eye(3), len(positions)), turns])


def without_rigid_motion(forces: Array, positions: Array) -> Array:
    """The forces less their sum and their torque, which only the mesh exerts and which it takes along."""
    motions = rigid_motions(positions).T
    # The cut leaves out the turn about the axis of a nearly linear molecule, which is really a bend.
    rigid = motions @ np.linalg.lstsq(motions, forces.ravel(), rcond=1e-3)[0]
    return forces - rigid.reshape(forces.shape)
