# A patch for each Service that leads in from the lab.
apiVersion: v1
kind: Service
metadata:
  name: any
spec:
  externalIPs: [from lab.env]
  # Keeps the sender's address, which the NetworkPolicy and outside.allow go by.
  externalTrafficPolicy: Local
  # A pod that drains is not ready, and its calls still need their packets.
  publishNotReadyAddresses: true
