"""If one of these fails after an upgrade, AiiDA has changed a private name that we rely on."""

import numpy as np
import pytest
from aiida import engine, orm
from aiida.orm.nodes.caching import NodeCaching
from aiida.plugins import CalculationFactory

from aiida_molsiesta.calculations.versioned import NUMERICS_ATTRIBUTE
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.data.spectrum import FrequenciesData
from aiida_molsiesta.processes.internals import builder_inputs, same_content, without_caller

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


def test_the_remembered_hash_of_our_nodes_is_aiidas():
    nodes = [FrequenciesData._wrap(Frequencies((0, top), np.array([top]), 0.1)).store() for top in (1, 1, 2)]
    remembered = [orm.load_node(node.pk).base.caching.compute_hash() for node in nodes]
    assert remembered == [NodeCaching(node).compute_hash() for node in nodes]
    assert remembered[0] == remembered[1] != remembered[2]
