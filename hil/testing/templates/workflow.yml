name: test
on: [push, pull_request]

jobs:
  test:
    runs-on: ubuntu-latest
    env:
      # Where pip can get hil, such as git+https://HOST/PATH.git@COMMIT
      HIL_SOURCE: "SOURCE"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install pytest "${HIL_SOURCE:?Set HIL_SOURCE at the top of this workflow.}"
      - run: pytest
      - run: hil sweep launch.yaml --devices emulated --runs 10 --out campaign
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: campaign
          path: campaign
