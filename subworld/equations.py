"""The functions that a mechanism's equations may use. They take plain numbers too."""

from .model.expression import cos, cosh, exp, log, maximum, minimum, sin, sqrt, tanh, vtrap, where

__all__ = ["cos", "cosh", "exp", "log", "maximum", "minimum", "sin", "sqrt", "tanh", "vtrap", "where"]
