"""The alpha test and the graphical model, and the input handling of all ready-made systems."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "AlphaTest": "alphas.AlphaTest",
}
