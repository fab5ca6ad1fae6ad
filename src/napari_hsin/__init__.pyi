from .core.calibrate import calibrate as calibrate
from .core.cie import Display as Display
from .core.compose import compose as compose
from .core.convert import color_temperature as color_temperature
from .core.convert import convert as convert
from .core.convert import convert_display as convert_display
from .core.cube import make_cube as make_cube
from .core.cube import set_wavelengths as set_wavelengths
from .core.decompose import HSIn as HSIn
from .core.decompose import HSInInfo as HSInInfo
from .core.decompose import decompose as decompose
from .core.progress import watch as watch
from .core.render import render as render
from .core.retint import measure as measure
from .core.retint import retint as retint
from .core.retint import select as select
from .core.tint import Tint as Tint
from .io.read import read as read
from .io.read import read_decomposition as read_decomposition
from .io.recipe import read_recipe as read_recipe
from .io.recipe import write_recipe as write_recipe
from .io.write import write as write

__version__: str
