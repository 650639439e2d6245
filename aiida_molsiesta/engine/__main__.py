"""`python -m aiida_molsiesta.engine TASK VERSION` runs one task in the current folder."""

import sys

from aiida_molsiesta.core.machinery.collector import collect_seldom
from aiida_molsiesta.engine.warm import run_in_warm_engine

if __name__ == "__main__" and not run_in_warm_engine(sys.argv[1:]):
    collect_seldom()

    from aiida_molsiesta.engine.tasks import run_task

    run_task(*sys.argv[1:])
