# The README's two commands, on each system that users have, and all the checks on one.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"] # The oldest and the newest that we support.
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/fadebench rank
      - if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install nox && .venv/bin/nox
      - if: runner.os == 'Windows'
        run: python -m venv .venv; .venv\Scripts\pip install .; .venv\Scripts\fadebench rank
      - if: runner.os == 'Windows'
        run: python -m venv .venv; .venv\Scripts\pip install nox; .venv\Scripts\nox
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: .ci/run
