name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v5
      - run: git config --global --add safe.directory "$PWD"
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
          micromamba-binary-path: /usr/local/bin/micromamba
      - run: .ci/run
      # This builds the prebuilds, and tries the tarball that holds them.
      - run: npm run test:install
      # npm accepts a trusted publisher only for the repository that the package names.
      - run: npm pkg set "repository.type=git" "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: mv "$(npm pack --silent)" zone-level.tgz
      - uses: actions/upload-artifact@v4
        with:
          name: package
          path: zone-level.tgz

  # Each runs the very files that will be published.
  systems:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        runner: [macos-latest, macos-15-intel, windows-latest, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/download-artifact@v5
        with:
          name: package
      - run: npm ci --ignore-scripts
      - run: tar -xzf zone-level.tgz --strip-components=1 package/dist package/prebuilds
      - run: node test/platforms/run.js
      - if: runner.os == 'macOS'
        run: brew install lz4 zstd
      - if: runner.os == 'Windows'
        run: vcpkg install lz4 zstd --triplet x64-windows-static
      # A build from source goes before a prebuild.
      - run: npx node-gyp rebuild --jobs max
      - run: node test/platforms/run.js

  alpine:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v5
        with:
          name: package
      - run: tar -xzf zone-level.tgz --strip-components=1 package/dist package/prebuilds
      # Not a job's container, since the actions above cannot run on Alpine for arm64.
      - run: >
          docker run --volume "$PWD:/project" --workdir /project node:24-alpine
          sh -c 'npm ci --ignore-scripts && node test/platforms/run.js'

  publish:
    needs: [systems, alpine]
    runs-on: ubuntu-latest
    permissions:
      id-token: write
    steps:
      # Trusted publishing needs npm 11.5.1 and Node.js 22.14, or later ones, and no token.
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - uses: actions/download-artifact@v5
        with:
          name: package
      - run: npm publish ./zone-level.tgz
