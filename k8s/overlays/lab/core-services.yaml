# One Service for each core replica, as a base station's GTP-U must reach the replica that has its
# association. What the lab's Services share is in service.yaml.
apiVersion: v1
kind: Service
metadata:
  name: mayday-n2-0
  labels: { mayday/part: lab }
spec:
  selector: { statefulset.kubernetes.io/pod-name: mayday-core-0 }
  ports:
    - { name: s1-mme, port: 36412, protocol: SCTP }
    - { name: n2, port: 38412, protocol: SCTP }
    - { name: gtp-u, port: 2152, protocol: UDP }
---
apiVersion: v1
kind: Service
metadata:
  name: mayday-n2-1
  labels: { mayday/part: lab }
spec:
  selector: { statefulset.kubernetes.io/pod-name: mayday-core-1 }
  ports:
    - { name: s1-mme, port: 36412, protocol: SCTP }
    - { name: n2, port: 38412, protocol: SCTP }
    - { name: gtp-u, port: 2152, protocol: UDP }
