# The conformance suite on kind, with Chaos Mesh's published chart: see docs/testing.md.
name: Conformance

on:
  pull_request:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

env:
  CHAOS_MESH_VERSION: 2.8.3
  IMAGE: stress-metrics:conformance

jobs:
  kind:
    # This runner has Docker and kind.
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: oven-sh/setup-bun@v2
        with:
          bun-version-file: package.json
      # The suite fetches kubectl and Helm with it.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none

      - name: Create the cluster
        run: kind create cluster --kubeconfig "$RUNNER_TEMP/kubeconfig" --wait 5m
      - name: Install Chaos Mesh
        run: |
          helm=$(scripts/tools helm)
          "$helm" install chaos-mesh chaos-mesh --repo https://charts.chaos-mesh.org \
            --version "$CHAOS_MESH_VERSION" --kubeconfig "$RUNNER_TEMP/kubeconfig" \
            --namespace chaos-mesh --create-namespace --wait --timeout 10m \
            --set chaosDaemon.runtime=containerd \
            --set chaosDaemon.socketPath=/run/containerd/containerd.sock \
            --set controllerManager.replicaCount=1 \
            --set dashboard.create=false --set dnsServer.create=false
      - name: Build and load the image
        run: |
          docker build --tag "$IMAGE" .
          kind load docker-image "$IMAGE"

      # With exec, a cancelled job's signal reaches the suite.
      - name: Run the suite
        run: exec scripts/test --conformance --kubeconfig "$RUNNER_TEMP/kubeconfig" --image "$IMAGE"

      - name: Collect the cluster's logs
        if: failure()
        run: kind export logs "$RUNNER_TEMP/logs"
      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: cluster-logs
          path: ${{ runner.temp }}/logs
