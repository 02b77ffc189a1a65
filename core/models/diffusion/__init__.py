"""Is it diffusion, or only a shared cause? The check that all models share."""
