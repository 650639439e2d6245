"""Cutting a molecule at design atoms, and what the cut costs."""
