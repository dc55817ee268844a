"""Rank, refit and gate rain attenuation models on measured terrestrial links.

`__init__.pyi` lists the public names. Each is imported when first used, so that the command line
starts quickly.
"""

import lazy_loader

from fadebench.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
