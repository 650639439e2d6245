"""The shortcuts must store what stock AiiDA does, refuse what it does, and leave other plugins alone."""

import os
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from aiida import engine, orm
from aiida.orm.nodes.caching import NodeCaching
from aiida.orm.nodes.links import NodeLinks

from aiida_molsiesta import MolsiestaError, load_molecule
from aiida_molsiesta.calculations.versioned import versioned_calcfunction
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.data.spectrum import FrequenciesData
from aiida_molsiesta.processes import shortcuts
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.processes.runner import ForegroundRunner
from aiida_molsiesta.processes.shortcuts import SPARE_NAME, QuickLinks, quick_commits, renew_spare_copy
from aiida_molsiesta.processes.sqlite import pragma
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain


@versioned_calcfunction
def ours(value):
    return value + 1


@engine.calcfunction
def theirs(value):
    return value + 1


@versioned_calcfunction
def returns_its_input(value):
    return value


@versioned_calcfunction
def returns_one_node_twice(value):
    return dict.fromkeys(("first", "second"), value + 1)


@pytest.fixture
def cycle_searches(monkeypatch):
    labels, in_full = [], NodeLinks.validate_incoming

    def noting(self, source, link_type, link_label):
        labels.append(link_label)
        in_full(self, source, link_type, link_label)

    monkeypatch.setattr(NodeLinks, "validate_incoming", noting)
    return labels


def test_only_our_own_new_nodes_skip_the_search_for_cycles(cycle_searches, monkeypatch):
    assert ours(1) == 2 and cycle_searches == []
    assert theirs(1) == 2 and cycle_searches == ["value", "result"]
    monkeypatch.setenv("MOLSIESTA_NO_SHORTCUTS", "1")
    assert ours(1) == 2 and cycle_searches == ["value", "result"] * 2


def graph_of(process):
    links = process.base.links
    return {
        "is_hashed": process.base.caching.get_hash() == process.base.caching.compute_hash(),
        "reports": [re.sub(r"\d+", "N", log.message) for log in orm.Log.collection.get_logs_for(process)],
        "incoming": sorted((link.link_type.name, link.link_label) for link in links.get_incoming()),
        "outgoing": sorted((link.link_type.name, link.link_label) for link in links.get_outgoing()),
        "called": [graph_of(child) for child in sorted(process.called, key=lambda child: child.pk)],
    }


def test_the_main_job_stores_the_graph_that_stock_aiida_does(monkeypatch):
    structure = load_molecule("[H][H]", geometry="mmff").structure

    def graph():
        run = run_in_foreground(MoleculeWorkChain.get_builder_from_protocol(structure, "fast"))
        assert run.is_finished_ok
        # The first run may make the species.
        return graph_of(run) | {"outgoing": sorted(run.outputs), "called": None}, [
            graph_of(step)
            for step in sorted(run.called, key=lambda step: step.pk)
            if step.process_label not in ("generate_pseudo", "build_species")
        ]

    quick = graph()
    for method in ("get_or_create_db_record", "get_parent_calc", "out", "update_outputs"):
        monkeypatch.delattr(QuickLinks, method)
    monkeypatch.setenv("MOLSIESTA_NO_SHORTCUTS", "1")
    assert graph() == quick


@pytest.mark.parametrize("function", [returns_its_input, returns_one_node_twice])
def test_a_node_is_not_created_twice(function):
    with pytest.raises(ValueError, match=r"cycle|already"):
        function(orm.Int(1))


def test_a_workchain_cannot_return_a_node_without_provenance():
    class Invents(engine.WorkChain, QuickLinks):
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


@pytest.mark.parametrize(("switch", "inside"), [("0", 0), ("1", 2)])
def test_quick_commits_end_with_their_block_and_keep_the_journal(monkeypatch, switch, inside):
    monkeypatch.setenv("MOLSIESTA_NO_SHORTCUTS", switch)
    before = pragma("synchronous")
    pragma("synchronous = FULL")
    with quick_commits():
        ours(1)
        assert (pragma("synchronous"), pragma("journal_mode")) == (inside, "delete")
    assert pragma("synchronous") == 2
    pragma(f"synchronous = {before}")


def test_the_spare_copy_is_renewed_but_never_by_a_damaged_database(monkeypatch, tmp_path):
    file, spare = tmp_path / "database.sqlite", tmp_path / SPARE_NAME
    monkeypatch.setattr(shortcuts, "database_file", lambda: file)

    def execute(path, statement):
        with closing(sqlite3.connect(path)) as database, database:
            return database.execute(statement).fetchall()

    execute(file, "create table numbers as select 1")
    assert renew_spare_copy()
    execute(file, "insert into numbers values (2)")
    assert renew_spare_copy() and len(execute(spare, "select * from numbers")) == 1
    os.utime(spare, (0, 0))
    assert renew_spare_copy() and len(execute(spare, "select * from numbers")) == 2

    os.utime(spare, (0, 0))
    file.write_bytes(file.read_bytes()[:4096] + b"\xff" * 4096)
    with pytest.raises(MolsiestaError, match=f"is damaged.*{SPARE_NAME}"):
        renew_spare_copy()
    assert len(execute(spare, "select * from numbers")) == 2
    assert sorted(tmp_path.iterdir()) == [spare, file]
