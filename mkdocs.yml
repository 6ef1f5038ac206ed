site_name: sre
site_description: LASSO estimation and joint inference for large systems of time-series regressions
use_directory_urls: false
theme:
  name: readthedocs
nav:
  - Quick start: index.md
  - A worked study: study.md
  - Data and formulas: formulas.md
  - Reading the results: results.md
  - Storing results: storing.md
  - Vector autoregressions: var.md
  - Local projections: projections.md
  - Ready-made systems: systems.md
  - Files and shipped data: files.md
  - Command line: cli.md
  - The method: method.md
  - Error rates and replication: error-rates.md
  - Speed and clusters: speed.md
  - Coming from hdm, desla, lpirfs or statsmodels: coming-from.md
  - API: api.md
  - Architecture: architecture.md
validation:
  anchors: warn
markdown_extensions:
  - tables
  - toc
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
