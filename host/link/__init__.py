"""Live links to wearables and straps."""
