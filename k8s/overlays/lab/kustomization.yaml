# The core and the IMS for base stations and SIP peers, with a token required. Edit lab.env first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mayday
labels:
  - pairs: { app.kubernetes.io/name: mayday }
resources:
  - ../core-ims
  - core-services.yaml
  - ims-service.yaml
  - network-policy.yaml
components: [../../components/token]
configMapGenerator:
  - name: mayday-settings
    behavior: merge
    envs: [lab.env]
    literals:
      - MAYDAY_CORE__WAIT_FOR_SCTP=true
      - MAYDAY_IMS__SIP_LISTEN=0.0.0.0:5060
      # The same as in ims-service.yaml and network-policy.yaml.
      - MAYDAY_IMS__MEDIA_PORTS=20000-20039
      # If the IMS has sent to a peer's port first, the node's NAT gives that peer's media another.
      - MAYDAY_IMS__SYMMETRIC_RTP=false
patches:
  - path: core.yaml
  - { path: service.yaml, target: { kind: Service, labelSelector: mayday/part=lab } }
replacements:
  - source:
      { kind: ConfigMap, name: mayday-settings, fieldPath: data.MAYDAY_CORE__ADVERTISE,
        options: { delimiter: ",", index: 0 } }
    targets:
      - { select: { name: mayday-n2-0 }, fieldPaths: [spec.externalIPs.0] }
  - source:
      { kind: ConfigMap, name: mayday-settings, fieldPath: data.MAYDAY_CORE__ADVERTISE,
        options: { delimiter: ",", index: 1 } }
    targets:
      - { select: { name: mayday-n2-1 }, fieldPaths: [spec.externalIPs.0] }
  - source: { kind: ConfigMap, name: mayday-settings, fieldPath: data.MAYDAY_IMS__ADVERTISE }
    targets:
      - { select: { name: mayday-sip }, fieldPaths: [spec.externalIPs.0] }
  - source:
      { kind: ConfigMap, name: mayday-settings, fieldPath: data.MAYDAY_OUTSIDE__ALLOW,
        options: { delimiter: ",", index: 0 } }
    targets:
      - select: { kind: NetworkPolicy }
        reject: [{ name: mayday }]
        fieldPaths: [spec.ingress.0.from.0.ipBlock.cidr, spec.egress.0.to.0.ipBlock.cidr]
