"""Recording from ordinary chest straps. No module here does any Bluetooth itself."""
