# Copy to .github/workflows/ of the venue's repository. It expects venuecheck in requirements.txt, and a
# venuecheck.toml whose [process] table starts the venue, so that it can be restarted after a crash.
name: Nightly fuzzing

on:
  schedule:
    - cron: "17 1 * * *"
  workflow_dispatch:

permissions:
  contents: read

# Each night starts from what the one before it saved.
concurrency: nightly-fuzzing

jobs:
  fuzz:
    runs-on: ubuntu-latest
    timeout-minutes: 355 # hosted runners allow 360
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -r requirements.txt

      # A cache cannot be changed, so each run saves a new one and restores the latest.
      - name: Restore the corpus and the state
        id: restore
        uses: actions/cache/restore@v4
        with:
          path: |
            venuecheck-corpus
            .venuecheck
          key: venuecheck-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: venuecheck-

      - name: Fuzz
        timeout-minutes: 330 # leaves time to save
        run: venuecheck fuzz --time 5h --json reports/fuzz.json --html reports/fuzz.html
        env:
          FIX_PASSWORD: ${{ secrets.FIX_PASSWORD }} # for password = "${FIX_PASSWORD}" in the config

      # A finding fails the step above, and that is the night most worth keeping.
      - name: Save the corpus and the state
        if: always() && steps.restore.outcome == 'success'
        uses: actions/cache/save@v4
        with:
          path: |
            venuecheck-corpus
            .venuecheck
          key: ${{ steps.restore.outputs.cache-primary-key }}

      - name: Publish the cases and the reports
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: venuecheck-${{ github.run_attempt }}
          path: |
            venuecheck-corpus
            reports
