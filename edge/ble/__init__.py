"""Bluetooth Low Energy: the radio, our keyed service and the open Heart Rate Service."""
