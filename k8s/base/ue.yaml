# The UE hosts. What all four roles share is in node.yaml.
apiVersion: v1
kind: Service
metadata:
  name: mayday-ue
  labels: { mayday/part: node }
spec:
  selector: { app.kubernetes.io/component: ue }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mayday-ue
spec:
  serviceName: mayday-ue
  selector:
    matchLabels: { app.kubernetes.io/component: ue }
  template:
    metadata:
      labels: { app.kubernetes.io/component: ue }
    spec:
      containers:
        - name: node
          args: [node, ue]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mayday-ue
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: ue }
