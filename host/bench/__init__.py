"""Runs of the product against the simulator: hardware in the loop and simulation studies."""
