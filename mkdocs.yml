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
  - Tutorials:
      - For researchers: tutorial-researcher.md
      - For engineers: tutorial-engineer.md
  - How-to guides:
      - Reinforcement learning:
          - Scoring your own agent: agents.md
          - Scoring in your own loop: own-loop.md
          - Diagnosing an agent: diagnosing.md
          - Vector environments and other libraries: libraries.md
          - Testing generalisation: families.md
          - Adding an error process: error-process.md
          - Training the built-in learners: training.md
          - Tuning hyperparameters: tuning.md
      - The benchmark:
          - Running the benchmark: benchmark.md
          - Entering the leaderboard: entries.md
          - Writing a learner: learners.md
          - Comparing agents for a paper: comparing.md
          - Publishing an entry: publishing.md
      - Real wind:
          - Sizing a store: real-wind.md
          - Backtesting a given store: backtest.md
          - Planning the next slot: live.md
          - Reading wind files: wind-files.md
          - Fitting a scenario: fitting.md
      - The solvers:
          - Sweeping scenario fields: sweeps.md
          - Solving any MDP: mdp.md
  - Reference:
      - Glossary: glossary.md
      - The environment: environment.md
      - Scenario fields: scenario-fields.md
      - The named scenarios: scenarios.md
      - Built-in policies: policies.md
      - Protocols: protocols.md
      - Prices and costs: money.md
      - Commands: commands.md
      - Python API:
          - Overview: api/index.md
          - Scenarios: api/scenarios.md
          - Environments: api/environments.md
          - Solving: api/solving.md
          - Scoring: api/scoring.md
          - Training and experiments: api/experiments.md
          - Real wind: api/wind.md
      - Files:
          - Wind file layouts: wind-layouts.md
          - Price files: price-files.md
          - File formats: formats.md
          - Planners and reports: planner-formats.md
          - Benchmark results: result-formats.md
      - Speed: speed.md
  - Explanation:
      - The scheduling problem: problem.md
      - Results:
          - Benchmark results: results.md
          - Reading a leaderboard: leaderboard.md
          - Results on real wind: real-wind-results.md
          - The paper's claims: paper.md
      - Methods:
          - The model's equations: model.md
          - How the optimum is computed: optimum.md
          - How scores are computed: scoring.md
          - How the search works: tuning-method.md
          - How the planner works: planner.md
          - Reading the paper's equations: paper-equations.md
  - For maintainers:
      - Development: development.md
      - Maintaining the published results: maintaining.md
