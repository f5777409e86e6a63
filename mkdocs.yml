site_name: grise
strict: true
validation:
  omitted_files: warn
  anchors: warn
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
  - Learning:
      - learning.md
      - trust.md
      - questions.md
      - selection.md
      - prediction.md
      - alignments.md
      - models.md
      - files.md
      - pictures.md
      - coming-from.md
  - Research:
      - solvers.md
      - certificates.md
      - constraints.md
      - gallery.md
      - verifying.md
      - paper.md
      - validation/report.md
      - benchmarks.md
  - course.md
  - architecture.md
  - glossary.md
  - api.md
