"""Plots and tables. Private."""
