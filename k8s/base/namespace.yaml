apiVersion: v1
kind: Namespace
metadata:
  name: mayday
  labels: { pod-security.kubernetes.io/enforce: restricted }
