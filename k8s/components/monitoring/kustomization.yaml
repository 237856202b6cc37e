# For a cluster with the Prometheus Operator, and a Grafana whose sidecar loads dashboards.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [pod-monitor.yaml, alerts.yaml]
configMapGenerator:
  - name: mayday-dashboard
    namespace: mayday
    files: [mayday.json=dashboard.json]
    options:
      disableNameSuffixHash: true
      labels: { app.kubernetes.io/name: mayday, grafana_dashboard: "1" }
