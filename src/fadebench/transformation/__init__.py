"""Carrying measured attenuation to a link of another length, frequency or polarization."""
