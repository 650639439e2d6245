"""Relaxing a geometry."""
