# Keeps the Job's reports on a persistent volume, from which they can be fetched when it has ended.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [reports.yaml]
patches:
  - target: { kind: Job }
    patch: |
      - { op: test, path: /spec/template/spec/volumes/0/name, value: reports }
      - op: replace
        path: /spec/template/spec/volumes/0
        value: { name: reports, persistentVolumeClaim: { claimName: mayday-reports } }
      # Most volumes can be mounted on only one node at a time.
      - op: add
        path: /spec/template/spec/affinity
        value:
          podAffinity:
            requiredDuringSchedulingIgnoredDuringExecution:
              - topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: { app.kubernetes.io/component: reports }
