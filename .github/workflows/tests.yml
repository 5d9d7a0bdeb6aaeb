name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tox:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install OpenGL and the libraries that Qt needs
        uses: pyvista/setup-headless-display-action@v3
        with:
          qt: true
      - run: python -m pip install tox
      - name: Check the code, and build the manual
        if: runner.os == 'Linux'
        run: python -m tox -e lint,docs
      - name: Run the tests
        run: python -m tox -e tests
