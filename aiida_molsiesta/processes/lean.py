"""The base of all our processes. They store the same graph as AiiDA's own, with far fewer queries.

It overrides hooks of AiiDA's `Process`, some of them private. tests/test_aiida_internals.py checks them.
"""

import sys
from typing import Any

from aiida import orm
from aiida.common.links import LinkType, validate_link_label
from aiida.common.log import LOG_LEVEL_REPORT
from aiida.engine import Process

from aiida_molsiesta.processes.sqlite import wait_for_other_writers


class LeanProcess(Process):
    """To be named after AiiDA's `WorkChain` or `CalcJob`, whose own methods then build on these."""

    #: Those of the stored outputs. None where only the database knows: after a checkpoint, or from the cache.
    _linked_labels: frozenset[str] | None = None

    def init(self) -> None:
        # A daemon worker runs no other code of ours first.
        wait_for_other_writers()
        super().init()

    def on_create(self) -> None:
        super().on_create()
        if self.node.is_stored and not self.node.base.caching.is_created_from_cache:
            self._linked_labels = frozenset()

    def report(self, msg: str, *args: Any, **kwargs: Any) -> None:
        """AiiDA's own reads the source of the whole stack, to name the caller."""
        step = sys._getframe(1).f_code.co_name
        self.logger.log(
            LOG_LEVEL_REPORT, f"[{self.node.pk}|{type(self).__name__}|{step}]: {msg}", *args, **kwargs
        )

    def get_parent_calc(self) -> orm.ProcessNode | None:
        caller: Any = Process.current()
        is_parent = isinstance(caller, Process) and caller.pid == self._parent_pid
        return caller.node if is_parent else super().get_parent_calc()

    def _setup_inputs(self) -> None:
        kind = LinkType.INPUT_CALC if isinstance(self.node, orm.CalculationNode) else LinkType.INPUT_WORK
        for label, source in self._flat_inputs().items():
            if source is not None:
                _link(source, self.node, kind, label)

    def update_outputs(self) -> None:
        """AiiDA calls this at each change of state, and its own asks the database each time."""
        outputs, linked = self._flat_outputs(), self._linked_labels
        if linked is None:
            if outputs:
                super().update_outputs()
            return
        kind = LinkType.CREATE if isinstance(self.node, orm.CalculationNode) else LinkType.RETURN
        for label, output in outputs.items():
            if label in linked:
                continue
            # AiiDA has just stored what it retrieved. Any other stored node may have a history.
            if kind is LinkType.CREATE and output.is_stored and label != "retrieved":
                output.base.links.validate_incoming(self.node, kind, label)
            _link(self.node, output, kind, label)
            output.store()
            self._linked_labels = linked = linked | {label}


def _link(source: orm.Node, target: orm.Node, kind: LinkType, label: str) -> None:
    """`add_incoming` without its searches for a cycle and for a repeated label, which are most of its cost.

    Nothing descends from a new node, and a returned one makes no cycle. The ports have checked the types.
    """
    validate_link_label(label)
    source.base.links.validate_outgoing(target, kind, label)
    if target.is_stored:
        target.backend_entity.add_incoming(source.backend_entity, kind, label)
    else:
        target.base.links.incoming_cache.append(orm.LinkTriple(source, kind, label))
