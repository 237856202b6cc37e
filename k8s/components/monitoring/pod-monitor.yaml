# The Prometheus Operator ignores the pods' prometheus.io annotations, and needs this.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: mayday
  namespace: mayday
  labels: { app.kubernetes.io/name: mayday }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: mayday, mayday/part: node }
  podMetricsEndpoints:
    - port: metrics
      interval: 15s
      # The alerts and the dashboard use these two labels.
      relabelings:
        - { action: replace, targetLabel: job, replacement: mayday }
        - action: replace
          targetLabel: role
          sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
