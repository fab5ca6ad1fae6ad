from .core.calibrate import calibrate as calibrate
from .core.compose import compose as compose
from .core.cube import make_cube as make_cube
from .core.cube import set_wavelengths as set_wavelengths
from .core.decompose import HSIn as HSIn
from .core.decompose import HSInInfo as HSInInfo
from .core.decompose import decompose as decompose
from .core.progress import watch as watch
from .core.render import render as render
from .io.read import read as read
from .io.read import read_decomposition as read_decomposition
from .io.write import write as write

__version__: str
