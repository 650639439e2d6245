"""The program that the CalcJobs run: `python -m aiida_molsiesta.engine TASK`. Private."""
