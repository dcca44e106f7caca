name: Release

on:
  push:
    tags: ["v*"]

jobs:
  release:
    runs-on: ubuntu-latest
    container: node:20-bookworm
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
          micromamba-binary-path: /usr/local/bin/micromamba
      - run: .ci/run
      # This builds the prebuilds, and tries the tarball that holds them.
      - run: npm run test:install
      - run: npm config set //registry.npmjs.org/:_authToken "$NPM_TOKEN" && npm publish
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
