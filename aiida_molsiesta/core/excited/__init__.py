"""Excited singlets: their forces, the minimum that they emit from, and their vibronic bands."""
