# Judges a pull request against the branch that it would be merged into, or a push against the
# commit before it. Both builds are measured in turns in this one job, so a shared runner will do.
name: regress

on:
  pull_request:
  push:
    branches: [main]
  workflow_dispatch:
    inputs:
      base:
        description: Revision to compare with
        default: HEAD^

permissions:
  contents: read

concurrency:
  group: regress-${{ github.event.pull_request.number || github.sha }}
  cancel-in-progress: true

jobs:
  regress:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
          persist-credentials: false

      # A pull request is checked out as a merge, whose first parent is the target branch. After a
      # forced or a first push, the commit before is unknown, and the parent stands in.
      - name: Measure both builds and judge
        shell: bash
        env:
          BASE: ${{ inputs.base || github.event_name == 'push' && github.event.before || 'HEAD^' }}
        run: |
          if [ "$GITHUB_EVENT_NAME" = push ] && ! git cat-file -e "$BASE^{commit}"; then
            BASE=HEAD^
          fi
          scripts/regress "$BASE" --format markdown | tee -a "$GITHUB_STEP_SUMMARY"

      - name: Keep the results
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v6
        with:
          name: regress-results
          path: results/runs/regress/
          if-no-files-found: ignore
