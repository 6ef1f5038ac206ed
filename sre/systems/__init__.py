"""Ready-made systems, each a thin layer over ``SystemOfEquations``."""
