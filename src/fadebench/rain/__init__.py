"""Rain by itself: point series, their cell sizes, and drop spectra with their power laws."""
