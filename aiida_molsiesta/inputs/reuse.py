"""Finding the result of an earlier calcfunction, whatever the profile's caching settings are."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from aiida import orm

from aiida_molsiesta.calculations.versioned import NUMERICS_ATTRIBUTE
from aiida_molsiesta.core.machinery.numerics import numerics_version
from aiida_molsiesta.processes.internals import same_content


def find_or_run(calcfunction: Any, check: Callable[[], object] | None = None, /, **inputs: orm.Data) -> Any:
    """What a `versioned_calcfunction` returned for equal inputs and the same numerics, or else returns now.

    `check` is called before a new run. What it raises leaves no failed process, with its traceback, behind.
    """
    if outputs := _earlier_outputs(calcfunction, inputs):
        return outputs["result"] if list(outputs) == ["result"] else outputs
    if check is not None:
        check()
    return calcfunction(**inputs)


def _earlier_outputs(calcfunction: Any, inputs: dict[str, orm.Data]) -> dict[str, Any] | None:
    filters = {
        "process_type": calcfunction.process_class.build_process_type(),
        "attributes.exit_status": 0,
        f"attributes.{NUMERICS_ATTRIBUTE}": numerics_version(),
    }
    query = orm.QueryBuilder().append(orm.CalcFunctionNode, filters=filters, tag="process", project="*")
    for label, node in inputs.items():
        query.append(
            orm.Data, with_outgoing="process", edge_filters={"label": label}, filters=same_content(node)
        )
    query.append(orm.Data, with_incoming="process", project="*", edge_project="label")
    made: dict[Any, dict[str, Any]] = defaultdict(dict)
    for process, node, label in query.order_by({"process": "id"}).all():
        made[process][label] = node
    ports = set(calcfunction.spec().inputs) - {"metadata"}
    is_complete = ports == set(inputs) and not calcfunction.spec().inputs.dynamic
    for process, outputs in made.items():
        if (is_complete or set(process.inputs) == set(inputs)) and process.base.caching.is_valid_cache:
            return outputs
    return None
