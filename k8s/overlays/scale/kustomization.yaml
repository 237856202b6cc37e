# Several replicas of each node, and a load test in place of the scenarios.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
replicas:
  - { name: mayday-ue, count: 2 }
  - { name: mayday-ran, count: 2 }
  - { name: mayday-core, count: 3 }
  - { name: mayday-ims, count: 2 }
patches:
  - target: { kind: Job }
    patch: |
      - op: replace
        path: /spec/template/spec/containers/0/args
        value: [load, --ues, "2000", --flow, call, --rate, "100", --hold, 2s, --cells, "4"]
