name: pymembench
description: Fail a change that makes a test suite or a program use more memory, and name the line.
inputs:
  command:
    description: What to run on both sides, as words of a shell. Its environment must be installed.
    default: python -m pytest
  base:
    description: The revision to judge against. By default, what the pull request or push started from.
    default: ""
  metric:
    description: For --metric. Leave it empty to judge time and RSS too, which takes longer.
    default: counts
  tolerance:
    description: For --tolerance, such as allocations=5%.
    default: ""
  fail-on:
    description: For --fail-on.
    default: worse
  prepare:
    description: For --prepare, a shell command that builds each side.
    default: ""
  working-directory:
    description: Where the command runs.
    default: .
outputs:
  results:
    description: A folder with base.json, new.json, summary.md and junit.xml.
    value: ${{ steps.gate.outputs.results }}
runs:
  using: composite
  steps:
    - id: gate
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: '"$GITHUB_ACTION_PATH/scripts/github-action"'
      env:
        GATE_COMMAND: ${{ inputs.command }}
        GATE_BASE: ${{ inputs.base }}
        GATE_METRIC: ${{ inputs.metric }}
        GATE_TOLERANCE: ${{ inputs.tolerance }}
        GATE_FAIL_ON: ${{ inputs.fail-on }}
        GATE_PREPARE: ${{ inputs.prepare }}
        GATE_PULL_HEAD: ${{ github.event.pull_request.head.sha }}
        GATE_PULL_BASE: ${{ github.event.pull_request.base.sha }}
        GATE_BEFORE: ${{ github.event.before }}
