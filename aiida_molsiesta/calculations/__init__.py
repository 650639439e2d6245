"""Calcfunctions, CalcJobs and their parsers."""
