from .layers.channels import add_channels as add_channels
from .layers.cubes import add_cube as add_cube
from .layers.decompositions import add_decomposition as add_decomposition
from .layers.enhanced import sinusoid_colormap as sinusoid_colormap
from .layers.palettes import add_indexed as add_indexed
from .layers.wavelengths import set_layer_wavelengths as set_layer_wavelengths
from .viewer.inputs import cube_of as cube_of
from .viewer.references import reference_from_shapes as reference_from_shapes
