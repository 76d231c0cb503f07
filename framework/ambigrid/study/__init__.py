"""From a study file to compiled scenarios."""
