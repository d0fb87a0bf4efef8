# `make docs`. The README, CONTRIBUTING.md and the reference are added by docs/tools/hooks.py.
site_name: Ictus
site_dir: out/site
use_directory_urls: false  # so that the pages also open as files
exclude_docs: tools/
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # the site loads nothing from other hosts
  navigation_depth: 2
extra_css: [style.css, highlight.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [out/site-source]
          options:
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_", "!^model_config$"]
            line_length: 96
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Ictus: index.md
      - how-it-works.md
      - install.md
      - tutorial.md
      - commands.md
      - python-api.md
  - EEG:
      - data.md
      - inputs.md
      - training.md
      - evaluation.md
      - tuning.md
      - live.md
      - reference-models.md
  - Hardware:
      - architecture.md
      - co-design.md
      - arithmetic.md
      - model-format.md
      - networks.md
      - own-design.md
      - boards.md
      - protocol.md
      - wearable.md
      - verification.md
      - results.md
  - Project:
      - CONTRIBUTING.md
