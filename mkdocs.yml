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
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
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
      - tables.md
      - command-line.md
      - files.md
      - scikit-learn.md
      - tags.md
  - Pictures and video:
      - denoising.md
      - inpainting.md
      - video.md
      - alignment.md
      - photometric-stereo.md
      - hdr.md
      - structure-from-motion.md
  - Solvers:
      - thresholding.md
      - stacks.md
      - rpca.md
      - noise-and-weights.md
      - completion.md
      - regression.md
      - clustering.md
      - tensors.md
      - large-data.md
      - torch.md
  - The method:
      - method.md
      - bounds.md
  - Benchmarks:
      - benchmarks.md
      - paper.md
      - data.md
  - Reference:
      - api.md
      - reference.md
  - Development:
      - contributing.md
      - architecture.md
