site_name: SIGMA-Net
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/site_hooks.py]
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
nav:
  - README.md
  - tutorial.md
  - Your network: [networks.md, counts.md, safety.md, sensing.md, figures.md, corridors.md]
  - Operating: [instructions.md, green-waves.md, call-logs.md, console.md]
  - Research: [own-models.md, training.md, python-api.md, comparing.md]
  - Evidence: [benchmarks.md, model-card.md, paper.md]
  - Reference: [command-line.md, controllers.md, reference.md, formats.md, architecture.md]
