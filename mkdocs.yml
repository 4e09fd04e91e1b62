# `make docs` builds the manual into out/site. It opens from disk, and fetches nothing.
site_name: shadowlab
site_dir: out/site
use_directory_urls: false
exclude_docs: |
  /site/*
  !/site/*.css

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - search.highlight
extra_css: [site/style.css]
extra:
  generator: false
  # Written by docs/site/offline.py. Without this name, the theme would fetch a script.
  polyfills: [site/iframe-worker.js]

hooks:
  - docs/site/equations.py
  - docs/site/offline.py
  - docs/site/reference.py

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that a code host gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/_]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false # several may share a line
            docstring_section_style: list
            inherited_members: true
            line_length: 1000 # the browser wraps signatures
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - tasks/counts.md
      - tasks/circuit.md
      - tasks/hamiltonian.md
      - tasks/wide.md
      - tutorial.md
      - Which protocol?: choosing.md
      - planning.md
      - pitfalls.md
      - conventions.md
      - equivalents.md
  - Protocols:
      - shadows.md
      - calibration.md
      - Priors: priors.md
      - tomography.md
      - Functions of the state: state-functions.md
      - Many qubits:
          - chains.md
          - chain-fit.md
          - factorized.md
          - importance.md
          - shallow-shadows.md
      - Energies:
          - energies.md
          - Hamiltonians: hamiltonians.md
      - Entanglement:
          - Fisher information: fisher-information.md
          - depth.md
          - correlation.md
          - few-copies.md
      - Gates and circuits:
          - processes.md
          - cross-entropy.md
      - on-demand.md
      - replica.md
  - Data:
      - hardware.md
      - qiskit.md
      - braket.md
      - pennylane-and-cirq.md
      - openqasm.md
      - Objects of other SDKs: sdk-objects.md
      - file-formats.md
      - text-files.md
      - record-format.md
      - editing.md
      - series.md
      - Clusters: clusters.md
  - Results:
      - estimates.md
      - reports.md
      - json.md
      - methods.md
      - reliability.md
      - performance.md
  - Reference: # docs/site/reference.py adds the other pages
      - Overview: reference.md
  - Development:
      - architecture.md
      - Extending: extending.md
