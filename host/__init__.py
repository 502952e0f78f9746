"""beatwise's library. docs/api.md lists what is public; `__init__.pyi` says where it lives."""

import lazy_loader

# Names load on first use, so that `beatwise --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
