"""Clustering over streams of inserts and deletes, with centers that change rarely."""

from .batch import Batch
from .errors import NoCentersError, OptionError, SavedModelError
from .results import CenterEvent, Centers, Labels, Reject, Update
