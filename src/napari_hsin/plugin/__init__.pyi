from .channel_layers import add_channels as add_channels
from .cube_layers import add_cube as add_cube
from .enhanced_layers import sinusoid_colormap as sinusoid_colormap
from .hsin_layers import add_decomposition as add_decomposition
from .inputs import cube_of as cube_of
from .palette_layers import add_indexed as add_indexed
