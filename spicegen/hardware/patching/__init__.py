"""From a model's equations to an analog computer's patch, still in the model's units."""
