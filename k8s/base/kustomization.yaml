apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mayday
labels:
  - pairs: { app.kubernetes.io/name: mayday }
    includeSelectors: true
resources:
  - namespace.yaml
  - ue.yaml
  - ran.yaml
  - core.yaml
  - ims.yaml
  - jaeger.yaml
  - job.yaml
  - network-policy.yaml
patches:
  - { path: node.yaml, target: { kind: StatefulSet } }
  - { path: node-service.yaml, target: { kind: Service, labelSelector: mayday/part=node } }
images:
  - { name: mayday, newTag: 0.1.0 }
configMapGenerator:
  - { name: mayday-settings, envs: [settings.env] }
secretGenerator:
  - { name: mayday-keys, envs: [published-test-keys.env] }
