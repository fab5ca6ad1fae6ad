site_name: napari-hsin
site_description: See which materials are where in a multispectral image
# So that the built pages also open straight from the disk.
use_directory_urls: false

theme:
  name: mkdocs
  color_mode: auto
  user_color_mode_toggle: true
  navigation_depth: 3

nav:
  - Start: index.md
  - Tutorials:
      - tutorials/manuscript.md
      - tutorials/satellite.md
      - tutorials/lambda-stack.md
      - tutorials/photograph.md
  - Guide:
      - viewer.md
      - join.md
      - prepare.md
      - align.md
      - decompose.md
      - materials.md
      - identify.md
      - measure.md
      - predict.md
      - inspect.md
      - colour.md
      - colorimetry.md
      - retint.md
      - palette.md
      - figures.md
      - analysis.md
      - scripting.md
  - Reference:
      - glossary.md
      - formats.md
      - methods.md
      - performance.md
      - api.md
  - The project:
      - contributing.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: false
