"""High dynamic range: one radiance map from exposures of a scene in which things move."""
