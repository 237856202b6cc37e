# The IMS and its PSAP. What all four roles share is in node.yaml.
apiVersion: v1
kind: Service
metadata:
  name: mayday-ims
  labels: { mayday/part: node }
spec:
  selector: { app.kubernetes.io/component: ims }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mayday-ims
spec:
  serviceName: mayday-ims
  selector:
    matchLabels: { app.kubernetes.io/component: ims }
  template:
    metadata:
      labels: { app.kubernetes.io/component: ims }
    spec:
      containers:
        - name: node
          args: [node, ims]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mayday-ims
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: ims }
