# Copy this to .github/workflows/, and nightly.sh to ci/. Name your studies in the step "Check", and
# set the repository's variables RAREFAULT_GIT and RAREFAULT_REV to where and what to install.
# Run it once by hand with "accept", which makes the first baseline.
name: Fault tolerance

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      accept:
        description: Make this job the new baseline
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4

      - name: Install rarefault
        run: cargo install --locked --git "$GIT" --rev "$REV"
        env:
          GIT: ${{ vars.RAREFAULT_GIT }}
          REV: ${{ vars.RAREFAULT_REV }}

      # A cache entry cannot be changed, so each job saves its own and restores the newest.
      - name: Keep the baseline
        uses: actions/cache@v4
        with:
          path: rarefault-baseline
          key: rarefault-baseline-${{ github.run_id }}
          restore-keys: rarefault-baseline-

      - name: Check
        run: ci/nightly.sh study.toml
        env:
          RAREFAULT_ACCEPT: ${{ inputs.accept }}
          RAREFAULT_NEEDS_BASELINE: true

      - name: Keep the reports
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: rarefault
          path: rarefault-out
