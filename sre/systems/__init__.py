"""Ready-made systems, each a thin layer over ``SystemOfEquations``."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "AlphaTest": "alphas.AlphaTest",
}
