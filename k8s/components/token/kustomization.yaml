# No pod starts until the Secret mayday-token exists.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - { name: mayday-settings, behavior: merge, literals: [MAYDAY_NODE__INSECURE=false] }
patches:
  - target: { kind: StatefulSet|Job }
    patch: |
      - { op: test, path: /spec/template/spec/containers/0/env/0/name, value: MAYDAY_NODE__TOKEN }
      - { op: remove, path: /spec/template/spec/containers/0/env/0/valueFrom/secretKeyRef/optional }
