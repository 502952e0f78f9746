"""The hardware: the two front ends, and the board's own small parts."""
