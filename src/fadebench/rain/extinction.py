"""How much a single raindrop takes out of a wave, by the T-matrix method."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.errors import InputError, import_extra
from fadebench.physics import drops

_LIGHT_MM_GHZ = 299.792458


@lru_cache(maxsize=4096)
def _extinction(frequency_ghz: float, diameter_mm: float, kelvin: float) -> tuple[float, float]:
    rustmatrix = import_extra("rustmatrix", "campaign")
    drop = rustmatrix.Scatterer(
        radius=diameter_mm / 2,
        wavelength=_LIGHT_MM_GHZ / frequency_ghz,
        m=complex(np.sqrt(drops.water_permittivity(frequency_ghz, kelvin))),
        axis_ratio=1 / float(drops.axis_ratio(diameter_mm)),  # It wants horizontal over vertical.
        ddelt=1e-4,
    )
    drop.set_geometry(rustmatrix.tmatrix_aux.geom_horiz_forw)
    try:
        horizontal, vertical = (rustmatrix.scatter.ext_xsect(drop, h_pol=h) for h in (True, False))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A solver that fails to converge panics, which is no Exception.
        raise InputError(
            f"The T-matrix does not converge for {diameter_mm:g} mm drops at {frequency_ghz:g} GHz "
            f"({error}). Give a lower frequency."
        ) from None
    return horizontal, vertical


def extinction_mm2(
    frequency_ghz: float, diameter_mm: ArrayLike, *, temperature_c: float = 20.0
) -> tuple[Floats, Floats]:
    """The extinction cross-sections of upright Beard-Chuang drops on a level path.

    Parameters
    ----------
    frequency_ghz : float
        The frequency, in GHz.
    diameter_mm : array_like
        The diameters of spheres of the same volume, in mm.
    temperature_c : float
        The water's temperature, in degrees Celsius.

    Returns
    -------
    horizontal, vertical : ndarray
        For each polarization, in mm^2.
    """
    sizes = np.asarray(diameter_mm, float)
    both = [
        _extinction(float(frequency_ghz), d, temperature_c + 273.15) for d in sizes.ravel().tolist()
    ]
    horizontal, vertical = np.reshape(both, (-1, 2)).T
    return horizontal.reshape(sizes.shape), vertical.reshape(sizes.shape)
