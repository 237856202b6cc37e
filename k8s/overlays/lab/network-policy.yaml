# What the lab adds to the base's policy. Its equipment is in the first network of outside.allow,
# or in pods of any namespace that have the label mayday/lab-equipment.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mayday-lab-core
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: mayday, app.kubernetes.io/component: core }
  policyTypes: [Ingress, Egress]
  ingress:
    - from: &equipment
        - ipBlock: { cidr: from lab.env }
        - namespaceSelector: {}
          podSelector:
            matchLabels: { mayday/lab-equipment: "true" }
      ports:
        - { port: 36412, protocol: SCTP }
        - { port: 38412, protocol: SCTP }
        - { port: 2152, protocol: UDP }
  egress:
    - to: *equipment
      ports: [{ port: 2152, protocol: UDP }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mayday-lab-ims
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: mayday, app.kubernetes.io/component: ims }
  policyTypes: [Ingress, Egress]
  ingress:
    - from: &equipment
        - ipBlock: { cidr: from lab.env }
        - namespaceSelector: {}
          podSelector:
            matchLabels: { mayday/lab-equipment: "true" }
      ports:
        - { port: 5060, protocol: UDP }
        - { port: 5060, protocol: TCP }
        - { port: 20000, endPort: 20039, protocol: UDP }
  # A peer chooses its own ports for SIP and media.
  egress:
    - to: *equipment
