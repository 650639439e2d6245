"""A molecule as a chemist sees it: its elements, its bonds, and the checks that it must pass."""
