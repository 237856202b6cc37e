# The MME and AMF, with their HSS and gateway. What all four roles share is in node.yaml.
apiVersion: v1
kind: Service
metadata:
  name: mayday-core
  labels: { mayday/part: node }
spec:
  selector: { app.kubernetes.io/component: core }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mayday-core
spec:
  serviceName: mayday-core
  selector:
    matchLabels: { app.kubernetes.io/component: core }
  template:
    metadata:
      labels: { app.kubernetes.io/component: core }
    spec:
      containers:
        - name: node
          args: [node, core]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mayday-core
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: core }
