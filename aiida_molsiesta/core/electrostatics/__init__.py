"""Open-boundary electrostatics: boundary values, Poisson solvers and charge fits."""
