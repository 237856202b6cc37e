# The core and the IMS alone, for RAN nodes and an orchestrator that you run yourself.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
patches:
  - target: { name: mayday-(ue|ran|run) }
    patch: |
      $patch: delete
      apiVersion: v1
      kind: Any
      metadata: { name: any }
