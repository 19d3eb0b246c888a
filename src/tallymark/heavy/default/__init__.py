"""``HeavyHitters``, whose state is a ``summary``."""
