"""``Tsallis``, and the residual moments that it reads from the tables of ``KNPW``."""
