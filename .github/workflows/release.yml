# Builds the portable wheels and the source archive for a version tag, and keeps them with the run.
# It publishes nothing.
name: release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: grep -Fx "VERSION := ${GITHUB_REF_NAME#v}" Makefile

      - uses: mamba-org/setup-micromamba@v2

      - name: Build the wheel, which auditwheel must accept, and the source archive
        run: |
          sudo apt-get update
          make -j"$(nproc)" wheel PORTABLE=1
          make dist

      - name: Install the wheel and use it
        run: |
          python3 -m venv "$RUNNER_TEMP/venv"
          "$RUNNER_TEMP/venv/bin/pip" install --no-index build/pymembench-*.whl
          export PATH="$RUNNER_TEMP/venv/bin:$PATH"
          pymembench run --no-plots --workload int-churn --scale 0.1 --repetitions 2
          pymembench profile --no-plots --explain -- python3 example:leaky_service

      - uses: actions/upload-artifact@v6
        with:
          name: pymembench-${{ runner.arch }}
          path: |
            build/pymembench-*.whl
            build/pymembench-*.tar.gz
          if-no-files-found: error
