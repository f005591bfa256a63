"""The errors that a caller can act on."""


class OptionError(ValueError):
    """An option is out of range, or is one that the algorithm cannot honour."""


class NoCentersError(ValueError):
    """Points cannot be assigned, because the model has no centers."""


class SavedModelError(ValueError):
    """The bytes are not a whole saved model that this release can read."""
