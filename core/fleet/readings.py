"""The path under which readings and their flags were released. See `core.meters.readings`."""

from core.meters.readings import AMBIGUOUS, ESTIMATED, EXPORT, IMPORT, REGISTER, Readings

__all__ = ["AMBIGUOUS", "ESTIMATED", "EXPORT", "IMPORT", "REGISTER", "Readings"]
