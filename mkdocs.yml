site_name: repad
site_dir: build/site
strict: true
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Data: [panel.md, large.md, command-line.md]
  - The partition: [settings.md, smooth.md]
  - The model: [model.md, transitions.md, types.md, games.md]
  - Results: [inference.md, counterfactuals.md, plots.md, saving.md]
  - Evidence: [method.md, accuracy.md, replication.md, speed.md, limits.md]
  - For programmers: [reference.md, embedding.md, contributing.md]
