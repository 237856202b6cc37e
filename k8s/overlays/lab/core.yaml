# A patch for the core's StatefulSet.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mayday-core
spec:
  template:
    spec:
      containers:
        - name: node
          env:
            - name: MAYDAY_CORE__SCTP_LISTEN
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
          # While the core waits for SCTP, it serves no gRPC.
          livenessProbe:
            grpc: null
            httpGet: { port: 9464, path: /livez }
