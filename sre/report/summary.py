"""Tables of results."""


class Summary:
    pass
