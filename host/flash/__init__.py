"""Compile the firmware for a board, and install it."""
