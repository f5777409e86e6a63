site_name: grise
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false # so that a page needs no network
  features: [navigation.footer, navigation.tabs]
hooks: [course/pages.py]
markdown_extensions:
  - attr_list
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            heading_level: 3
            members: false
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_signature_annotations: false
nav:
  - Home: index.md
  - Start: [verify.md, course.md, prototype.md, analyse.md]
  - How to:
      - verifying.md
      - certificates.md
      - confidence.md
      - marking.md
      - constraints.md
      - gallery.md
      - learning.md
      - measurements.md
      - designs.md
      - dynamics.md
      - trust.md
      - questions.md
      - prediction.md
      - alignments.md
      - models.md
      - pictures.md
      - coming-from.md
  - Reference:
      - paper.md
      - solvers.md
      - selection.md
      - codebooks.md
      - files.md
      - benchmarks.md
      - validation/report.md
      - glossary.md
      - api.md
      - architecture.md
  - The course: [] # filled by the hook
