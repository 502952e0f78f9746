"""Bluetooth Low Energy: finding devices, and connecting to wearables and chest straps."""
