"""Writing a recording in formats that other programs open."""
