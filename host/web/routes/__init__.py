"""The HTTP and WebSocket API. Every route is a promise: docs/pilot.md lists them."""
