site_name: frsvt
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: hooks.py
validation:
  omitted_files: warn
  anchors: warn
extra_css: [site.css]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc: {toc_depth: 3}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_source: false
            show_root_toc_entry: false
            docstring_options: {warnings: false}
nav:
  - Which function do I want?: index.md
  - gallery.md
  - Tables and files:
      - guides/tables.md
      - guides/command-line.md
      - guides/files.md
      - guides/scikit-learn.md
  - Pictures and video:
      - guides/pictures.md
      - guides/video.md
      - guides/alignment.md
      - guides/scenes.md
  - Solvers:
      - guides/thresholding.md
      - guides/model.md
      - model-gallery.md
      - guides/rpca.md
      - guides/completion.md
      - guides/regression.md
      - guides/clustering.md
      - guides/tensors.md
      - guides/large-data.md
  - method.md
  - benchmarks.md
  - paper.md
  - reference.md
  - contributing.md
