site_name: windsched
site_description: Schedule wind and storage under forecast error, and know how far from optimal you are.
site_dir: build/manual
use_directory_urls: false
exclude_docs: /theme/*.py

theme:
  name: material
  font: false # the site makes no request to another host
  icon:
    logo: material/wind-turbine
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [theme/manual.css]
extra:
  generator: false
  # Without a script of this name, the offline plugin would fetch one. search.py writes it.
  polyfills: [theme/iframe-worker.js]

hooks:
  - docs/theme/repository.py
  - docs/theme/search.py

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., solvers, benchmarks]
          options:
            preload_modules: [windsched_gym, windsched_solvers, windsched_bench]
            extensions: [docs/theme/public_names.py]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            line_length: 76
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.snippets:
      check_paths: true
      base_path: !relative $config_dir
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /files/

nav:
  - Home: index.md
  - Start here:
      - Tutorial for researchers: tutorial-researcher.md
      - Tutorial for engineers: tutorial-engineer.md
      - Glossary: glossary.md
  - Reinforcement learning:
      - The environment: environment.md
      - Scoring your own agent: agents.md
      - Diagnosing an agent: diagnosing.md
      - Families of systems: families.md
      - Adding an error process: error-process.md
      - Training and tuning: training.md
      - The benchmark: benchmark.md
      - Entering the leaderboard: entries.md
      - Comparing agents for a paper: comparing.md
  - Real wind:
      - Planning on real wind: real-wind.md
      - Fitting a scenario: fitting.md
      - Wind files: wind-files.md
      - Price files: price-files.md
  - The optimum:
      - The named scenarios: scenarios.md
      - The model: model.md
      - Policies: policies.md
      - Solving any MDP: mdp.md
      - The paper: paper.md
  - Reference:
      - Commands: commands.md
      - Python API:
          - Overview: api/index.md
          - Scenarios: api/scenarios.md
          - Environments: api/environments.md
          - Solving: api/solving.md
          - Scoring: api/scoring.md
          - Training and experiments: api/experiments.md
          - Real wind: api/wind.md
      - File formats: formats.md
      - Speed: speed.md
      - Development: development.md
