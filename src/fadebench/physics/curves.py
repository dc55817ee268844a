"""Exceedance curves of many links at once: interpolation and straight-line fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadebench.arrays import Bools, Floats, Ints, Number

__all__ = ["Curves", "weibull_value"]

FIT_RANGE = (0.001, 1.0)
MIN_FIT_LEVELS = 3


def weibull_abscissa(percent_time: Number) -> Floats:
    """ln(-ln P), against which the logarithm of a Weibull variable is a straight line."""
    return np.log(-np.log(percent_time / 100))


def weibull_value(percent_time: Number, scale: Number, shape: Number) -> Floats:
    """The value that a Weibull variable exceeds for a percentage of time.

    Parameters
    ----------
    percent_time : array_like
        The percentage of time.
    scale : array_like
        The scale, such as in mm/h.
    shape : array_like
        The shape.

    Returns
    -------
    ndarray
        scale (-ln(p/100))^(1/shape), in the unit of `scale`.

    References
    ----------
    [1] S. Livieratos, Z. Ioannidis, S. Savaidis, S. Mitilineos and N. Stathopoulos, "A new
        prediction method of rain attenuation along millimeter wave links based on a bivariate model
        for the effective path length and Weibull distribution", Progress In Electromagnetics
        Research C, vol. 97, 2019, eq. 16 and 36.
    """
    return scale * np.exp(weibull_abscissa(percent_time) / shape)


@dataclass(frozen=True, eq=False)
class Curves:
    """The known points of many links' exceedance curves, sorted by link and then by percentage.

    Parameters
    ----------
    count : int
        The number of curves. Some may have no point.
    link : array of int
        Each point's curve.
    percent_time : ndarray
        Each point's percentage of time.
    value : ndarray
        The value exceeded for that time, in mm/h or dB.
    """

    count: int
    link: Ints
    percent_time: Floats
    value: Floats

    def __post_init__(self) -> None:
        for array in (self.link, self.percent_time, self.value):
            array.flags.writeable = False

    @staticmethod
    def _key(link: Ints, percent_time: Number) -> Floats:
        # |ln p| stays far below 32, so keys sort by link first.
        return link * 64.0 + np.log(percent_time)

    @cached_property
    def _keys(self) -> Floats:
        return self._key(self.link, self.percent_time)

    def at(self, link: Ints, percent_time: Number) -> Floats:
        """Interpolate the curves, as ln(value) against ln(p).

        Parameters
        ----------
        link : array of int
            The curve to read each value from.
        percent_time : array_like
            The percentage of time.

        Returns
        -------
        ndarray
            NaN outside a link's curve.
        """
        link, percent_time = np.broadcast_arrays(link, percent_time)
        if not self.link.size:
            return np.full(link.shape, np.nan)
        above = np.searchsorted(self._keys, self._key(link, percent_time) - 1e-7)
        below = np.maximum(above - 1, 0)
        above = np.minimum(above, self.link.size - 1)
        same = self.link[above] == link
        exact = same & (np.abs(self.percent_time[above] / percent_time - 1) < 1e-6)
        result = np.where(exact, self.value[above], np.nan)
        inside = same & ~exact & (self.link[below] == link) & (below < above)
        inside &= (self.value[below] > 0) & (self.value[above] > 0)
        below, above = below[inside], above[inside]
        start = self.percent_time[below]
        share = np.log(percent_time[inside] / start) / np.log(self.percent_time[above] / start)
        result[inside] = self.value[below] * (self.value[above] / self.value[below]) ** share
        return result

    def where(self, keep: Bools) -> "Curves":
        """The same curves with only some of their points.

        Parameters
        ----------
        keep : array of bool
            A value for each point.

        Returns
        -------
        Curves
            As many curves as before.
        """
        if keep.all():
            return self
        return Curves(self.count, self.link[keep], self.percent_time[keep], self.value[keep])

    def take(self, links: Ints) -> "Curves":
        """Some of the curves.

        Parameters
        ----------
        links : array of int
            The curves to take. They may repeat.

        Returns
        -------
        Curves
            Renumbered in the order given.
        """
        sizes = self.sizes[links]
        starts = (np.cumsum(self.sizes) - self.sizes)[links]
        rows = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        link = np.repeat(np.arange(links.size), sizes)
        return Curves(links.size, link, self.percent_time[rows], self.value[rows])

    @cached_property
    def sizes(self) -> Ints:
        """The number of points on each curve."""
        return np.bincount(self.link, minlength=self.count)

    @cached_property
    def fittable(self) -> "Curves":
        """Positive points from 0.001 to 1 %, on the curves that have at least three."""
        p = self.percent_time
        kept = self.where((p >= FIT_RANGE[0]) & (p <= FIT_RANGE[1]) & (self.value > 0))
        return kept.where(kept.sizes[kept.link] >= MIN_FIT_LEVELS)

    def mean(self, values: Floats) -> Floats:
        """The mean over each curve.

        Parameters
        ----------
        values : ndarray
            A value for each point.

        Returns
        -------
        ndarray
            A value for each curve; NaN for an empty one.
        """
        with np.errstate(invalid="ignore"):
            return np.bincount(self.link, values, self.count) / self.sizes

    def line(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Fit a straight line along each curve, by least squares.

        Parameters
        ----------
        x : ndarray
            A value for each point.
        y : ndarray
            A value for each point.

        Returns
        -------
        intercept, slope : ndarray
            Of y on x, for each curve.
        """
        mean_x, mean_y = self.mean(x), self.mean(y)
        centred = x - mean_x[self.link]
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = self.mean(centred * y) / self.mean(centred * centred)
        return mean_y - slope * mean_x, slope

    @cached_property
    def weibull(self) -> tuple[Floats, Floats]:
        """Weibull scale and shape of each curve; NaN where it is too short or does not fall."""
        fit = self.fittable
        intercept, slope = fit.line(weibull_abscissa(fit.percent_time), np.log(fit.value))
        slope = np.where(slope > 1e-9, slope, np.nan)
        return np.where(np.isnan(slope), np.nan, np.exp(intercept)), 1 / slope

    def at_or_beyond(self, percent_time: float) -> tuple[Floats, Bools]:
        """Each curve's value at one percentage, from its Weibull fit if that lies beyond the curve.

        Parameters
        ----------
        percent_time : float
            The percentage of time.

        Returns
        -------
        value, extrapolated : ndarray
            The values, and where the fit supplied them.
        """
        value = self.at(np.arange(self.count), percent_time)
        missing = np.isnan(value)
        if missing.any():
            value = np.where(missing, weibull_value(percent_time, *self.weibull), value)
        return value, missing & ~np.isnan(value)
