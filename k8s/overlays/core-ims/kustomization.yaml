# The core and the IMS alone, for RAN nodes and an orchestrator that you run yourself.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
configMapGenerator:
  - name: mayday-settings
    behavior: merge
    literals: [OTEL_EXPORTER_OTLP_ENDPOINT=http://mayday-jaeger:4317]
patches:
  - target: { name: mayday-(ue|ran|run) }
    patch: |
      $patch: delete
      apiVersion: v1
      kind: Any
      metadata: { name: any }
