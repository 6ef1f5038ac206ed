"""What every results class inherits."""


class Storable:
    """Results that can be stored."""
