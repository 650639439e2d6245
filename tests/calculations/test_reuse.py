import pytest
from aiida import engine, orm
from aiida.manage.caching import enable_caching
from aiida.plugins import CalculationFactory
from aiida.tools import delete_nodes

from aiida_molsiesta.calculations import reuse
from aiida_molsiesta.calculations.reuse import contents, find_or_run
from aiida_molsiesta.calculations.versioned import versioned_calcfunction


@versioned_calcfunction
def scaled(value, factor=2):
    return value * factor


def test_equal_inputs_are_one_problem_with_or_without_their_defaults():
    first = find_or_run(scaled, value=orm.Int(21))
    assert first == 42 and find_or_run(scaled, value=orm.Int(21), factor=orm.Int(2)).uuid == first.uuid
    assert find_or_run(scaled, value=orm.Int(21), factor=orm.Int(3)) == 63
    assert isinstance(find_or_run(scaled, value=orm.Float(21)), orm.Float)


def test_a_deleted_result_is_made_again():
    first = find_or_run(scaled, value=orm.Int(5))
    delete_nodes([first.pk], dry_run=False)
    assert find_or_run(scaled, value=orm.Int(5)) == 10


def test_a_node_has_the_same_contents_unstored_stored_and_imported():
    node = orm.Dict({"window": (0.1 + 0.2, 1), "nested": {"zetas": 2}})
    unstored, stored = contents(node), contents(node.store())
    node.base.caching.clear_hash()
    assert unstored == stored == contents(node)


def test_a_job_is_the_same_problem_wherever_it_runs_and_stops():
    relax = CalculationFactory("molsiesta.relax")
    problem = relax.problem({"charge": orm.Int(1)})
    elsewhere = {"parameters": orm.Dict({"max_steps": 3}), "metadata": {"label": "again"}, "species": {}}
    assert relax.problem({"charge": orm.Int(1), **elsewhere}) == problem
    assert relax.problem({"charge": orm.Int(1), "fixed_atoms": orm.List([1])}) != problem


def test_aiidas_own_cache_heeds_the_numerics(monkeypatch):
    with enable_caching():
        first, second = (engine.run_get_node(scaled, value=orm.Int(7)).node for _ in range(2))
        monkeypatch.setattr(reuse, "numerics_version", lambda *_: "changed")
        result, third = scaled.run_get_node(7)
    assert second.base.caching.get_cache_source() == first.uuid and second.outputs.result == result == 14
    assert third.base.caching.get_cache_source() is None


def test_an_unknown_input_is_refused():
    with pytest.raises(ValueError, match="power"):
        scaled(1, power=orm.Int(2))
