"""The posterior: models and their priors, the parallel-tempering sampler, and its diagnostics."""
