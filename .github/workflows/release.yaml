# Pushing the tag vVERSION publishes that version: see docs/release.md.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yaml

  publish:
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write # the release page
      packages: write # the image and the chart
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Check the tag against package.json
        run: |
          version=$(jq --raw-output .version package.json)
          if [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but package.json has $version. Tag a commit that has the same version."
            exit 1
          fi
          # A registry takes lower-case names only.
          printf '%s\n' "VERSION=$version" "IMAGE=ghcr.io/${GITHUB_REPOSITORY,,}" >>"$GITHUB_ENV"
      - uses: oven-sh/setup-bun@v2
        with:
          bun-version-file: package.json
          no-cache: true
      # scripts/release fetches Helm with it.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - uses: docker/setup-buildx-action@v4

      - name: Build the release's files
        run: >-
          scripts/release --image "$IMAGE"
          --base-url "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$GITHUB_REF_NAME"

      - uses: docker/login-action@v4
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - name: Push the image
        run: >-
          docker buildx build --platform linux/amd64,linux/arm64
          --build-arg "REVISION=$(git rev-parse --short HEAD)"
          --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
          --tag "$IMAGE:$VERSION" --push .
      - name: Push the chart
        env:
          TOKEN: ${{ github.token }}
        run: |
          helm=$(scripts/tools helm)
          "$helm" registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          "$helm" push "dist/release/stress-metrics-$VERSION.tgz" "oci://$IMAGE/charts"
      - name: Create the release page
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes dist/release/*
