name: napari-hsin
display_name: HSIn hyperspectral
icon: napari_hsin:icon.svg
visibility: public
categories: [Image Processing, IO, Measurement, Registration, Segmentation, Visualization, Dataset]
contributions:
  commands:
    - id: napari-hsin.read
      title: Open a multispectral image
      python_name: napari_hsin.widgets.reader:get_reader
    - id: napari-hsin.decompose
      title: Hue, saturation and intensity
      python_name: napari_hsin.widgets.panels.decomposing.panel:HSInPanel
    - id: napari-hsin.materials
      title: Map and unmix materials
      python_name: napari_hsin.widgets.menu:open_materials
    - id: napari-hsin.materials_panel
      title: Mark, map and unmix materials
      python_name: napari_hsin.widgets.panels.mapping.panel:MaterialsPanel
    - id: napari-hsin.identify
      title: Name materials by a library, and detect them
      python_name: napari_hsin.widgets.panels.identifying.panel:IdentifyPanel
    - id: napari-hsin.measure
      title: Tables of regions and objects
      python_name: napari_hsin.widgets.panels.measuring.panel:MeasurePanel
    - id: napari-hsin.predict
      title: Predict moisture, fat or depth from lab values (regression, PLS)
      python_name: napari_hsin.widgets.panels.predicting.panel:PredictPanel
    - id: napari-hsin.sample_seeds
      title: Open the synthetic tray of seeds, with its lab values
      python_name: napari_hsin.plugin.samples:seeds
    - id: napari-hsin.ndvi
      title: Indices and formulas of bands
      python_name: napari_hsin.widgets.panels.enhancing.ndvi:IndexPanel
    - id: napari-hsin.indices
      title: NDVI and other indices
      python_name: napari_hsin.widgets.menu:open_indices
    - id: napari-hsin.sample_manuscript
      title: Open the synthetic manuscript
      python_name: napari_hsin.plugin.samples:manuscript
    - id: napari-hsin.sample_astronaut
      title: Open the astronaut photograph
      python_name: napari_hsin.plugin.samples:astronaut
    - id: napari-hsin.sample_retint
      title: Open the astronaut with shapes to retint by
      python_name: napari_hsin.plugin.samples:astronaut_with_shapes
    - id: napari-hsin.retint
      title: Retint objects
      python_name: napari_hsin.widgets.panels.recoloring.retint:RetintPanel
    - id: napari-hsin.sample_cells
      title: Open cells with five dyes
      python_name: napari_hsin.plugin.samples:cells
    - id: napari-hsin.sample_olinda
      title: Open Landsat 7 over Olinda
      python_name: napari_hsin.plugin.samples:olinda
    - id: napari-hsin.files
      title: Open, set wavelengths and export
      python_name: napari_hsin.widgets.panels.preparing.files:FilesPanel
    - id: napari-hsin.write_cube
      title: Save a cube
      python_name: napari_hsin.plugin.writers:write_cube
    - id: napari-hsin.write_layers
      title: Save a decomposition or several bands
      python_name: napari_hsin.plugin.writers:write_layers
    - id: napari-hsin.palette
      title: Reduce to a palette
      python_name: napari_hsin.widgets.panels.recoloring.palette:PalettePanel
    - id: napari-hsin.inspect
      title: Inspect spectra and colours
      python_name: napari_hsin.widgets.panels.inspecting.panel:InspectorPanel
    - id: napari-hsin.colour
      title: Colour spaces, displays and light
      python_name: napari_hsin.widgets.panels.recoloring.color:ColorPanel
    - id: napari-hsin.colorimetry
      title: Measure colour (chart, Lab, colour difference, 16-bit TIFF)
      python_name: napari_hsin.widgets.panels.colorimetry.panel:ColorimetryPanel
    - id: napari-hsin.enhance
      title: Indices, composites, equalization and pseudocolour
      python_name: napari_hsin.widgets.panels.enhancing.panel:EnhancePanel
    - id: napari-hsin.write_picture
      title: Save a picture with its resolution and timing
      python_name: napari_hsin.plugin.writers:write_full_color
    - id: napari-hsin.write_palette_image
      title: Save an image with a palette
      python_name: napari_hsin.plugin.writers:write_palette_image
    - id: napari-hsin.write_palette_labels
      title: Save labels with a palette
      python_name: napari_hsin.plugin.writers:write_palette_labels
    - id: napari-hsin.write_analysis
      title: Save the analysis
      python_name: napari_hsin.plugin.writers:write_analysis
    - id: napari-hsin.join
      title: Register, stitch, stack and merge scenes
      python_name: napari_hsin.widgets.panels.joining.panel:JoinPanel
    - id: napari-hsin.prepare
      title: Prepare a scene, and compute formulas
      python_name: napari_hsin.widgets.panels.preparing.panel:PreparePanel
    - id: napari-hsin.analysis
      title: Steps, saving and repeating
      python_name: napari_hsin.widgets.panels.repeating.panel:AnalysisPanel
  # napari lists writers by how many layer types they take, and starts on the first. The optional types
  # are never written: they put ours after napari's own.
  writers:
    - command: napari-hsin.write_cube
      display_name: cube as GeoTIFF, OME-TIFF, ENVI or Zarr
      layer_types: [image, "tracks?"]
      filename_extensions: [.tif, .tiff, .ome.tif, .ome.tiff, .hdr, .img, .dat, .raw, .bsq, .bil, .bip, .zarr]
    - command: napari-hsin.write_layers
      display_name: decomposition or bands as GeoTIFF, OME-TIFF, ENVI or Zarr
      layer_types: ["image{2,65535}", "labels?", "points?", "surface?", "tracks?", "vectors?"]
      filename_extensions: [.tif, .tiff, .ome.tif, .ome.tiff, .hdr, .img, .dat, .raw, .bsq, .bil, .bip, .zarr]
    - command: napari-hsin.write_palette_image
      display_name: palette image, as seen (indexed PNG, GIF, BMP or TIFF)
      layer_types: [image, "tracks?"]
      filename_extensions: [.png, .gif, .bmp, .pal.tif, .tif, .tiff]
    - command: napari-hsin.write_picture
      display_name: picture or animation (PNG, JPEG, WebP or GIF)
      layer_types: [image, "tracks?", "vectors?"]
      filename_extensions: [.png, .jpg, .jpeg, .webp, .gif]
    - command: napari-hsin.write_palette_labels
      display_name: labels in their colours (GeoTIFF, ENVI, polygons, PNG, GIF or BMP)
      layer_types: [labels, "tracks?"]
      filename_extensions: [.png, .gif, .bmp, .tif, .tiff, .hdr, .gpkg, .geojson]
    - command: napari-hsin.write_analysis
      display_name: analysis, with all the layers and their steps
      layer_types: ["image+", "labels*", "shapes*", "points*", "surface*", "tracks*", "vectors*"]
      filename_extensions: [.hsin]
  readers:
    - command: napari-hsin.read
      accepts_directories: true
      filename_patterns: [
        "*.hdr", "*.img", "*.dat", "*.raw", "*.bsq", "*.bil", "*.bip", "*.bin", "*.flt", "*.cube", "*.hyspex", "*.envi",
        "*.img.gz", "*.dat.gz", "*.raw.gz", "*.bsq.gz", "*.bil.gz", "*.bip.gz",
        "*.tif", "*.tiff", "*.gtiff", "*.btf", "*.tf8", "*.lsm", "*.jp2", "*.j2k", "*.lan", "*.gis", "*.vrt",
        "*.gpkg", "*.geojson", "*.shp", "*.kml", "*.kmz", "*.roi",
        "*.hsin", "*.czi", "*.lif", "*.nd2", "*.oib", "*.oif",
        "*.zip", "*.tar", "*.tar.gz", "*.tgz", "*.tar.bz2", "*.tar.xz",
        "*.mat", "*.h5", "*.hdf5", "*.he5", "*.hdf", "*.nc", "*.nc4", "*.npy", "*.npz", "*.zarr",
        "*.png", "*.jpg", "*.jpeg", "*.jfif", "*.bmp", "*.gif", "*.webp", "*.avif", "*.pgm", "*.ppm", "*.pnm",
        # Landsat's _MTL.txt. napari lowers a pattern's case but not the name's, so [@-[] stands for a capital.
        "*_mtl.txt", "*_[@-[][@-[][@-[].txt",
        # Sentinel-2's MTD_MSIL2A.xml and EnMAP's -METADATA.XML.
        "???_????[12]?.xml", "?????01-*-????????.xml",
        # On Windows the whole path is matched, in lower case.
        "*/mtd_msil[12][ac].xml", "*/enmap01-*-metadata.xml",
        "*/[!.]",
        "*/[!.][!.]",
        "*/[!.][!.][!.]",
        "*/[!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        "*/[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        # Raw ENVI data with no ending: a short name without a dot, or a long one with none near its end.
        "[!.]",
        "[!.][!.]",
        "[!.][!.][!.]",
        "[!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
        "*[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]",
      ]
  # In the order of the work. napari lists every name here, and programs open a panel by it, so none can be dropped.
  widgets:
    - command: napari-hsin.files
      display_name: Open, wavelengths, export
    - command: napari-hsin.join
      display_name: Join scenes (register, stitch, stack)
    - command: napari-hsin.prepare
      display_name: Prepare
    - command: napari-hsin.decompose
      display_name: Decompose
    - command: napari-hsin.materials_panel
      display_name: Map and unmix
    - command: napari-hsin.identify
      display_name: Identify and detect
    - command: napari-hsin.ndvi
      display_name: NDVI and formulas
    - command: napari-hsin.measure
      display_name: Measure
    - command: napari-hsin.predict
      display_name: Predict lab values (regression)
    - command: napari-hsin.inspect
      display_name: Inspect
    - command: napari-hsin.enhance
      display_name: Enhance
    - command: napari-hsin.colorimetry
      display_name: Colorimetry (chart, Lab, difference)
    - command: napari-hsin.colour
      display_name: Colour spaces
    - command: napari-hsin.retint
      display_name: Retint
    - command: napari-hsin.palette
      display_name: Palette
    - command: napari-hsin.analysis
      display_name: Analysis
  menus:
    napari/file/io_utilities:
      - command: napari-hsin.files
      - command: napari-hsin.analysis
    napari/layers/metadata:
      - command: napari-hsin.files
    napari/layers/register:
      - command: napari-hsin.join
    napari/layers/project:
      - command: napari-hsin.join
    napari/layers/transform:
      - command: napari-hsin.decompose
      - command: napari-hsin.colour
    napari/layers/measure:
      - command: napari-hsin.measure
      - command: napari-hsin.predict
      - command: napari-hsin.colorimetry
      - command: napari-hsin.inspect
      - command: napari-hsin.indices
    napari/layers/visualize:
      - command: napari-hsin.enhance
    napari/layers/filter:
      - command: napari-hsin.prepare
      - command: napari-hsin.palette
    napari/layers/classify:
      - command: napari-hsin.materials_panel
      - command: napari-hsin.identify
      - command: napari-hsin.predict
    napari/layers/track:
      - command: napari-hsin.measure
    napari/layers/segment:
      - command: napari-hsin.materials
      - command: napari-hsin.measure
      - command: napari-hsin.identify
      - command: napari-hsin.retint
  configurations:
    general:
      title: General
      properties:
        threads:
          title: Processors to use
          description: With 0 it uses them all.
          type: integer
          minimum: 0
          maximum: 1024
          default: 0
        keep_copy:
          title: Keep a copy of unsaved work
          description: It is offered back after a crash.
          type: boolean
          default: true
        compile_ahead:
          title: Compile in the background
          description: The first press of a button then waits less.
          type: boolean
          default: true
  sample_data:
    - key: manuscript
      display_name: Manuscript page (synthetic, 16 bands)
      command: napari-hsin.sample_manuscript
    - key: seeds
      display_name: Tray of seeds with lab values (synthetic, 64 bands)
      command: napari-hsin.sample_seeds
    - key: astronaut
      display_name: Astronaut (RGB photograph)
      command: napari-hsin.sample_astronaut
    - key: astronaut_shapes
      display_name: Astronaut with shapes drawn, for retinting
      command: napari-hsin.sample_retint
    - key: cells
      display_name: Cells with five dyes (28 bands, 3 MB download)
      command: napari-hsin.sample_cells
    - key: olinda
      display_name: Olinda, Landsat 7 (6 bands, 1 MB download)
      command: napari-hsin.sample_olinda
