import numpy as np
import pytest
from aiida import orm

from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.results.result import get_result
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain
from tests.helpers import WATER

pytestmark = pytest.mark.usefixtures("aiida_profile")
COARSE = {"mesh_cutoff_ry": 100}
# The first job is killed once it has a checkpoint. Later ones see a checkpoint and are left alone.
KILL_THE_FIRST_JOB = """
if [ ! -e earlier_checkpoint.npz ]; then
    (for _ in $(seq 6000); do [ -e checkpoint.npz ] && break; sleep 0.02; done
     kill -9 $(pgrep -P $$ -f aiida_molsiesta.engine)) &
fi
"""


def water_job(stretch=1.08, **optimiser):
    overrides = {
        "relax": {"optimiser": {"scf_parameters": COARSE, **optimiser}},
        "ground_state": {"scf": {"parameters": COARSE}},
        "charge_fit": None,
        "spectrum": None,
    }
    structure = new_structure(WATER[0], stretch * np.array(WATER[1]))
    return MoleculeWorkChain.get_builder_from_protocol(structure, "paper", overrides=overrides)


def relaxation_jobs(node):
    jobs = [job for job in node.called_descendants if job.process_label == "RelaxCalculation"]
    return sorted(jobs, key=lambda job: job.pk)


def computed_steps(job):
    log = job.outputs.retrieved.base.repository.get_object_content("engine.log")
    return [int(line.split()[1]) for line in log.splitlines() if line.startswith("step")]


@pytest.fixture(scope="module")
def stopped_and_finished(aiida_profile):
    stopped = run_in_foreground(water_job(fixed_atoms=[2], parameters={"max_steps": 2}))
    return stopped, run_in_foreground(water_job(fixed_atoms=[2]))


def test_an_unconverged_geometry_is_no_result(stopped_and_finished):
    stopped, _ = stopped_and_finished
    (job,) = relaxation_jobs(stopped)
    assert list(stopped.outputs) == [] and "relaxed_structure" not in job.outputs
    assert job.outputs.trajectory.numsteps == 2
    with pytest.raises(MolsiestaError, match="did not converge in 2 steps"):
        get_result(stopped)


def test_the_same_job_goes_on_and_then_cleans_up(stopped_and_finished):
    _, finished = stopped_and_finished
    (job,) = relaxation_jobs(finished)
    assert computed_steps(job) == list(range(3, finished.outputs.trajectory.numsteps + 1))
    assert job.outputs.remote_folder.is_cleaned


def test_the_result_is_that_at_the_relaxed_geometry(stopped_and_finished):
    _, finished = stopped_and_finished
    result, trajectory = get_result(finished), finished.outputs.trajectory
    positions, energies = trajectory.get_positions(), trajectory.get_array("energies_ev")
    assert result["positions_ang"] == pytest.approx(positions[-1])
    assert positions[-1, 1] == pytest.approx(1.08 * np.array(WATER[1][1]), abs=1e-9)
    # LDA's bond is 0.97 Å, and the start's 1.05 Å.
    assert np.linalg.norm(positions[-1, 1:] - positions[-1, 0], axis=1) == pytest.approx([0.97] * 2, abs=0.01)
    assert energies[-1] < energies[0] - 0.1 and result["relaxation"]["max_force_ev_ang"] < 0.02
    assert isinstance(orm.load_node(result["relaxation"]["structure_uuid"]), orm.StructureData)


@pytest.mark.slow
def test_a_killed_job_is_followed_by_one_that_goes_on():
    node = run_in_foreground(water_job(1.1, metadata={"options": {"prepend_text": KILL_THE_FIRST_JOB}}))
    killed, second = relaxation_jobs(node)
    assert node.is_finished_ok and killed.exit_status == 300
    assert computed_steps(second)[0] > 1


@pytest.mark.parametrize(
    ("optimiser", "message"),
    [({"fixed_atoms": [4]}, "1 to 3"), ({"parameters": {"max_step": 3}}, "Did you mean 'max_steps'")],
)
def test_wrong_inputs_are_refused_before_any_job(optimiser, message):
    with pytest.raises(InputError, match=message):
        water_job(**optimiser)
