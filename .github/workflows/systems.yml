# Installs uavsim as a user would, and runs a user's first commands with Ray and without it.
name: systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  first-commands:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-24.04-arm, ubuntu-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install --constraint constraints.txt ".[gym]" pytest hypothesis
      - run: python -m tests.systems.session --workers 0
      - run: python -m tests.systems.session --workers 2
      - run: python -m pytest tests/sim/test_recorded_flights.py
