"""The SIESTA method for one isolated, closed-shell molecule."""
