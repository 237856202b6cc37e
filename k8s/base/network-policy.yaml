# Mayday's pods reach each other and DNS, and nothing else: no call can leave the namespace.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mayday
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: mayday }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: mayday }
      ports: [{ port: 7700 }, { port: 4317 }, { port: 4318 }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9464 }]
  egress:
    - to:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: mayday }
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
