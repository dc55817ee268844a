"""The science of `ingest`, as pure functions on one link's arrays. See `fadebench.stages`."""
