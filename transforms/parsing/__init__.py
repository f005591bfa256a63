"""Column roles, and rows of any kind turned into batches. No I/O and no Beam."""

from .assemble import Parsed as Parsed
from .columns import Columns as Columns
from .columns import Layout as Layout
from .errors import InputError as InputError
from .parser import Parser as Parser
from .scale import SCALE_ROWS as SCALE_ROWS
from .scale import FirstPoints as FirstPoints
from .scale import estimate_scale as estimate_scale
