# The eNBs and gNBs. What all four roles share is in node.yaml.
apiVersion: v1
kind: Service
metadata:
  name: mayday-ran
  labels: { mayday/part: node }
spec:
  selector: { app.kubernetes.io/component: ran }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mayday-ran
spec:
  serviceName: mayday-ran
  selector:
    matchLabels: { app.kubernetes.io/component: ran }
  template:
    metadata:
      labels: { app.kubernetes.io/component: ran }
    spec:
      containers:
        - name: node
          args: [node, ran]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mayday-ran
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: ran }
