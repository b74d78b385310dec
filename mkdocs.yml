site_name: pwv
site_description: Precipitable water vapour and tropospheric delays from GNSS, radiosondes and weather models
site_dir: build/site
strict: true
# The built site opens from a folder too.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [src/pwv, README.md, CHANGELOG.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/weather-partly-rainy
  palette:
    primary: blue grey
    accent: blue
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
extra_css: [site.css]
extra_javascript: [search.js]

nav:
  - Home: index.md
  - Concepts and glossary: concepts.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Changelog and upgrade steps: CHANGELOG.md
  - Guides:
      - data.md
      - guides/station.md
      - guides/receiver.md
      - guides/series.md
      - guides/pressure.md
      - guides/weather-models.md
      - guides/insar.md
      - guides/region.md
      - guides/climate.md
      - guides/cron.md
      - guides/pipelines.md
      - archives.md
      - python.md
  - Reference:
      - commands.md
      - messages.md
      - formats.md
      - model-formats.md
      - tables.md
      - own-formats.md
      - outputs.md
      - reference.md
  - Science:
      - method.md
      - statistics.md
      - quality.md
      - quality-barometers.md
      - quality-soundings.md
      - validation.md
      - citing.md
  - Project:
      - performance.md
      - architecture.md
      - CONTRIBUTING.md

markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.highlight:
      # Console blocks hold commands with no prompt, which would be greyed as output.
      extend_pygments_lang: [{ name: console, lang: sh }]
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
  - toc:
      permalink: true

plugins:
  - search:
      pipeline: [trimmer, stopWordFilter] # so that the small words of a pasted message do not decide
  - offline # the search box then works without a web server too, if the browser is online
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 320 # so that a signature wraps, and has no line for each argument
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
