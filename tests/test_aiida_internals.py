"""If one of these fails after an upgrade, AiiDA has changed a private name that we rely on."""

import re

import numpy as np
import pytest
from aiida import engine, orm
from aiida.orm.nodes.caching import NodeCaching
from aiida.plugins import CalculationFactory

from aiida_molsiesta import load_molecule
from aiida_molsiesta.calculations.versioned import NUMERICS_ATTRIBUTE, versioned_calcfunction
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.data.spectrum import FrequenciesData
from aiida_molsiesta.processes.internals import builder_inputs, same_content, without_caller
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.processes.lean import LeanProcess
from aiida_molsiesta.processes.runner import ForegroundRunner
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain

pytestmark = pytest.mark.usefixtures("aiida_profile")


def test_a_node_is_found_by_its_hash():
    stored = [orm.Dict({"probe": value}).store() for value in (1, 2)]
    found = orm.QueryBuilder().append(orm.Dict, filters=same_content(orm.Dict({"probe": 2}))).all(flat=True)
    assert found == stored[1:], "AiiDA no longer keeps a node's hash in the extra _aiida_hash"


def test_a_builder_gives_its_inputs_without_empty_namespaces():
    builder = CalculationFactory("molsiesta.ground_state").get_builder()
    builder.charge = 1
    assert builder_inputs(builder) == {"charge": builder.charge}, "AiiDA's prune_mapping has changed"


def test_a_process_can_be_run_without_its_caller():
    @engine.workfunction
    def outer():
        structure = orm.StructureData(pbc=(False, False, False))
        structure.append_atom(symbols="He", position=(0, 0, 0))
        with without_caller():
            _, inner = CalculationFactory("molsiesta.isolate_structure").run_get_node(structure)
        assert inner.caller is None, "AiiDA no longer takes the caller from plumpy's PROCESS_STACK"
        assert NUMERICS_ATTRIBUTE in inner.base.attributes.all, "get_or_create_db_record was not called"

    assert outer.run_get_node()[1].is_finished_ok


def graph_of(process):
    links = process.base.links
    return {
        "is_hashed": process.base.caching.get_hash() == process.base.caching.compute_hash(),
        "reports": [re.sub(r"\d+", "N", log.message) for log in orm.Log.collection.get_logs_for(process)],
        "incoming": sorted((link.link_type.name, link.link_label) for link in links.get_incoming()),
        "outgoing": sorted((link.link_type.name, link.link_label) for link in links.get_outgoing()),
        "called": [graph_of(child) for child in sorted(process.called, key=lambda child: child.pk)],
    }


def test_our_processes_store_the_graph_that_aiidas_own_methods_do(monkeypatch):
    structure = load_molecule("[H][H]", geometry="mmff").structure

    def graph():
        run = run_in_foreground(MoleculeWorkChain.get_builder_from_protocol(structure, "fast"))
        assert run.is_finished_ok
        return graph_of(run)

    # The first run makes the species.
    graph()
    ours = graph()
    for hook in ("on_create", "report", "get_parent_calc", "_setup_inputs", "update_outputs"):
        assert hook in vars(engine.Process), f"AiiDA's Process has lost {hook}"
        monkeypatch.delattr(LeanProcess, hook)
    assert graph() == ours


@versioned_calcfunction
def returns_its_input(value):
    return value


@versioned_calcfunction
def returns_one_node_twice(value):
    return dict.fromkeys(("first", "second"), value + 1)


@pytest.mark.parametrize("function", [returns_its_input, returns_one_node_twice])
def test_a_node_is_not_created_twice(function):
    with pytest.raises(ValueError, match=r"cycle|already"):
        function(orm.Int(1))


def test_a_workchain_cannot_return_a_node_without_provenance():
    class Invents(engine.WorkChain, LeanProcess):
        @classmethod
        def define(cls, spec):
            super().define(spec)
            spec.output("value")
            spec.outline(cls.invent)

        def invent(self):
            self.out("value", orm.Int(1))

    with pytest.raises(ValueError, match="unstored"):
        ForegroundRunner().run(Invents)


def test_the_remembered_hash_of_our_nodes_is_aiidas():
    nodes = [FrequenciesData._wrap(Frequencies((0, top), np.array([top]), 0.1)).store() for top in (1, 1, 2)]
    remembered = [orm.load_node(node.pk).base.caching.compute_hash() for node in nodes]
    assert remembered == [NodeCaching(node).compute_hash() for node in nodes]
    assert remembered[0] == remembered[1] != remembered[2]
