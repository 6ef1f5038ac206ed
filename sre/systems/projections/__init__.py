"""Local projections: impulse responses from one regression for each response and horizon."""
