site_name: fadebench
site_description: Rank, refit and gate rain attenuation models on measured terrestrial links
site_dir: build/site
use_directory_urls: false  # So that the site opens from a folder, without a server.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  _site.py
  figures/make.py
  __pycache__/
hooks: [docs/_site.py]

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: light blue}
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}  # It cannot see a NamedTuple's.
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            filters: ["!^_"]

nav:
  - Start: index.md
  - Tutorials:
      - Rank models: your-data.md
      - Refit a model: tutorial-refit.md
      - Gate a model: tutorial-gate.md
      - terms.md
  - Judging models:
      - scoring.md
      - Reports: report.md
      - sensitivity.md
      - annual.md
      - refit.md
      - learned.md
      - gate.md
  - Models:
      - models.md
      - plugins.md
      - planning.md
      - transform.md
  - Data:
      - tables.md
      - databanks.md
      - Ingest: ingest.md
      - raw-files.md
      - Rain: rain.md
      - disdrometers.md
      - synthesize.md
      - regions.md
      - Public data: long-records.md
      - Credit and terms: datasets/NOTICE.md
  - Python:
      - python.md
      - notices.md
      - reference.md
  - The project:
      - Reference report: reports/report.md
      - systems.md
      - validation.md
      - performance.md
      - development.md
      - Changes: CHANGELOG.md
