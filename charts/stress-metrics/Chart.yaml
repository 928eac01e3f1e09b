apiVersion: v2
name: stress-metrics
description: Shows which containers a Chaos Mesh experiment hit, and whether the stress arrived
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.20.0-0"
keywords: [chaos-mesh, prometheus, exporter]
annotations:
  artifacthub.io/license: Apache-2.0
