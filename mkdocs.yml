site_name: floodmark
site_description: What floods will cost a place per year, and how sure that is
strict: true
exclude_docs: hooks/
validation:
  links: { anchors: warn, absolute_links: warn, unrecognized_links: warn }

# A page that is not listed here is added under "More".
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - init.md
      - concepts.md
      - glossary.md
  - Guide:
      - study.md
      - records.md
      - quality-control.md
      - events.md
      - simulator.md
      - model-file.md
      - subgrid.md
      - sfincs.md
      - damage.md
      - input-checks.md
      - surrogate.md
      - uncertainty.md
      - hindcast.md
      - planning.md
      - report.md
      - running.md
      - outside-models.md
      - river-basin.md
      - defences.md
      - spatial.md
      - forecast.md
      - comparing-methods.md
  - Methods and evidence:
      - methods.md
      - benchmarks.md
      - validation.md
      - charleston.md
      - data.md
      - bibliography.md
  - development.md

theme:
  name: material
  font: false # The site loads nothing from another host.
  palette: { primary: custom }
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

hooks: [docs/hooks/pages.py, docs/hooks/reference.py]
markdown_extensions:
  - def_list
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 2
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
