"""Optimization via simulation: the best discrete decision for the fewest replications.

The public names are listed in `__init__.pyi`. They load on first use, so that the command line
and the workers start without numba or scipy.
"""

import lazy_loader

__version__ = "1.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
