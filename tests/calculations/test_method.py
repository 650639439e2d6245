"""Every way to name an option gives the same method, and two that disagree are refused."""

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory

from aiida_molsiesta import InputError, get_result
from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.workflows import protocols

pytestmark = pytest.mark.usefixtures("aiida_profile")
OPTIONS = {"xc": "pbe", "dispersion": True, "solvent": "water", "field": [0, 0, 0.1], "basis": {"zetas": 1}}


def builder(protocol="fast", **overrides):
    hydrogen = new_structure("HH", np.array([(0, 0, 0), (0, 0, 0.75)]))
    return WorkflowFactory("molsiesta.molecule").get_builder_from_protocol(
        hydrogen, protocol, overrides=overrides
    )


@pytest.mark.parametrize(
    "overrides",
    [
        {**OPTIONS, "ground_state": {"scf": {"parameters": {"mesh_cutoff_ry": 70}}}},
        {**OPTIONS, "mesh_cutoff_ry": 70},
        {"method": {**OPTIONS, "mesh_cutoff_ry": 70}},
    ],
)
def test_ports_and_the_method_say_the_same(overrides):
    method = method_of(builder(**overrides))
    assert (method.xc, method.dispersion, method.mesh_cutoff_ry) == ("pbe", True, 70)
    assert method.summary()["field_v_ang"] == [0, 0, 0.1] and method.surroundings.solvent.name == "water"
    assert method.basis["zetas"] == 1 and method.basis["energy_shift_ry"] == 0.004


def test_a_protocol_may_name_the_functional_and_an_option_wins():
    assert [builder(name).xc.value for name in ("fast", "dye")] == ["lda", "lrc-wpbe"]
    assert method_of(builder("dye", xc="pbe0")).summary() == {
        "protocol": "dye",
        "xc": "pbe0",
        "pseudo_xc": "pbe",
    }


def test_a_protocols_range_parameter_goes_with_its_functional(monkeypatch):
    monkeypatch.setitem(protocols._protocols()["dye"], "method", {"xc": "lrc-wpbe", "omega": 0.21})
    given = ({}, {"xc": "lrc-wpbe"}, {"omega": 0.4}, {"xc": "cam-b3lyp"})
    assert [method_of(builder("dye", **each)).omega for each in given] == [0.21, 0.21, 0.4, None]
    assert method_of(builder("fast", xc="lrc-wpbe")).summary()["omega"] == 0.3
    with pytest.raises(InputError, match="LDA has no range parameter"):
        builder(omega=0.2)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"xc": "pbe"}, "xc is 'pbe' in 'method', but 'lda' on its own port"),
        ({"mesh_cutoff_ry": 90}, "mesh_cutoff_ry is 90 in 'method', but 60"),
    ],
)
def test_an_option_is_never_overruled_in_silence(method, message):
    job = builder()
    job.method = orm.Dict(method)
    with pytest.raises(ValueError, match=message):
        run_get_node(job)


@pytest.mark.parametrize(
    ("method", "message"),
    [({"solvnet": "water"}, "Did you mean 'solvent'"), ({"protocol": "dye"}, "The protocol is 'fast'")],
)
def test_a_bad_option_is_named(method, message):
    with pytest.raises(InputError, match=message):
        builder(method=method)


def test_the_job_gets_one_node_with_what_was_changed_on_the_builder():
    job = builder(spectrum=None, charge_fit=None, solvent="water")
    job.xc = orm.Str("pbe")
    job.basis["zetas"] = 1
    node = run_get_node(job).node
    inputs = node.outputs.ground_state.creator.inputs
    assert inputs.method.get_dict() == {
        "protocol": "fast",
        "xc": "pbe",
        "solvent": "water",
        "basis": node.inputs.basis.get_dict(),
        "mesh_cutoff_ry": 60,
    }
    assert not {"xc", "solvent"} & set(inputs)
    result = get_result(node)
    # One s and three p orbitals on each atom.
    assert (result["protocol"], result["xc"], len(result["eigenvalues_ev"])) == ("fast", "pbe", 8)


def test_dispersion_without_parameters_is_refused_before_anything_runs():
    with pytest.raises(InputError, match="no parameters for LRC-WPBE"):
        builder("dye", dispersion=True)
