"""geomeTRIC's quasi-Newton steps in internal coordinates, without its files, its log or its stopping rule."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG

# The mesh makes changes of energy below this unreliable, so they must not reject a step or stall the search.
_ENERGY_NOISE = 1e-5
_SMALLEST_TRUST_ANG = 3e-3


class Optimiser:
    """Proposes one geometry after another. The same energies and forces give the same proposals."""

    def __init__(self, symbols: Sequence[str], positions: Array, fixed: Sequence[int] = ()) -> None:
        self._symbols, self._start, self._fixed = list(symbols), positions, list(fixed)
        self._search: Any = None
        self._evaluation = _Evaluation()

    def next_positions(self, energy: float, forces: Array) -> Array:
        """Takes the values at the last proposal, or at first those at the start."""
        self._evaluation.values = {"energy": energy, "gradient": -forces.ravel()}
        with _contained():
            from geometric.optimize import OPT_STATE

            if self._search is None:
                self._search = self._new_search()
                self._search.calcEnergyForce()
                self._search.prepareFirstStep()
            else:
                self._search.calcEnergyForce()
                self._search.evaluateStep()
            self._search.step()
            # It skips a step to rebuild its coordinates, and then to fall back on Cartesian ones.
            for _ in range(3):
                if self._search.state == OPT_STATE.SKIP_EVALUATION:
                    self._search.step()
            if self._search.state != OPT_STATE.NEEDS_EVALUATION:
                raise RuntimeError("No step is possible.")
        positions = self._search.X.reshape(-1, 3).copy()
        # Its constraints hold only to first order.
        positions[self._fixed] = self._start[self._fixed]
        self._search.X = positions.flatten()
        return positions

    def _new_search(self) -> Any:
        from geometric import internal
        from geometric.molecule import Molecule
        from geometric.optimize import Optimizer
        from geometric.params import OptParams

        molecule = Molecule()
        molecule.elem, molecule.xyzs = self._symbols, [self._start * BOHR_IN_ANG]
        axes = (internal.CartesianX, internal.CartesianY, internal.CartesianZ)
        held = [axis(atom, w=1.0) for atom in self._fixed for axis in axes]
        coordinates = internal.DelocalizedInternalCoordinates(
            molecule,
            build=True,
            constraints=held or None,
            cvals=self._start[self._fixed].ravel().tolist() or None,
        )
        parameters = OptParams(
            convergence_gmax=0,
            convergence_energy=_ENERGY_NOISE,
            maxiter=np.inf,
            tmin=_SMALLEST_TRUST_ANG,
            subfrctor=0,
        )
        return Optimizer(
            self._start.flatten(), molecule, coordinates, self._evaluation, "", parameters, False
        )


class _Evaluation:
    """What geomeTRIC calls an engine."""

    values: dict[str, Any]

    def calc(self, *_arguments: Any, **_options: Any) -> dict[str, Any]:
        return self.values

    def _keep_no_files(self, *_arguments: Any) -> None:
        pass

    clearCalcs = save_guess_files = load_guess_files = _keep_no_files


@contextmanager
def _contained() -> Iterator[None]:
    logger = logging.getLogger("geometric.nifty")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise MolsiestaError(
            f"The optimiser failed ({type(error).__name__}: {error}). Try another starting geometry."
        ) from error
    finally:
        logger.disabled = was_disabled
