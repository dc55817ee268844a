"""An example plugin."""

import fadebench


@fadebench.model("my-model", ranges={"length_km": (0, 30)}, evidence="an example only")
def my_model(points, *, cell_km=25.0):
    """Rain is the same along a path that is shortened by an equivalent cell."""
    effective_km = points.length_km / (1 + points.length_km / cell_km)
    return points.k * points.rain_rate_mm_h**points.alpha * effective_km
