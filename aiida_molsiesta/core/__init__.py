"""The physics: arrays in, frozen dataclasses out, atomic units. Private."""
