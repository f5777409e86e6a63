site_name: grise
strict: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Learning:
      - learning.md
      - selection.md
      - models.md
      - files.md
      - pictures.md
      - coming-from.md
  - Research:
      - solvers.md
      - constraints.md
      - verifying.md
      - paper.md
      - validation/report.md
      - benchmarks.md
  - course.md
  - architecture.md
  - api.md
